"""`survey --annotate` beside recordings whose headers are not SigMF."""

from fractions import Fraction

import numpy as np
import pytest

from chanbank import PlanError
from chanbank.drivers.files.opening import open_recording
from chanbank.service.cli.survey.annotations import Annotator
from support.field import blue, segment_header


@pytest.mark.parametrize("kind", ["detached", "blue"])
def test_the_new_metadata_describes_the_same_samples(tmp_path, samples_of, ramp, kind):
    (path := tmp_path / "x.dat").write_bytes(blue(ramp.tobytes(), RF_FREQ=1e8) if kind == "blue" else ramp.tobytes())
    if kind == "detached":
        (tmp_path / "x.dat.hdr").write_bytes(segment_header(400) + segment_header(400, 0.05))
    Annotator(open_recording(str(path))).write([], Fraction(0))
    np.testing.assert_array_equal(samples_of(tmp_path / "x.sigmf-meta"), ramp)


@pytest.mark.parametrize(("part", "message"), [("", "cannot describe"), ("#2", "one part")])
def test_what_sigmf_cannot_describe_is_refused(tmp_path, part, message):
    segments = (segment_header(8, rx_freq=center) + bytes(8) for center in (1e8, 2e8))
    (tmp_path / "x.dat").write_bytes(b"".join(segments))
    with pytest.raises(PlanError, match=message):
        Annotator(open_recording(f"{tmp_path}/x.dat{part}"))

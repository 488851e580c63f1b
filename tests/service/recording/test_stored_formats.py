"""Files as this version wrote them, which every later one must open. They are never edited."""

import json
import shutil
import threading
from pathlib import Path

import numpy as np
import soundfile

from chanbank.drivers.files.facts import Facts
from chanbank.service.outputs.recording.sound.encoding import facts_in
from chanbank.service.outputs.recording.sound.finishing import LONG_FILES, Errand
from chanbank.service.outputs.recording.sound.recovery import recover
from support.listening import amplitude, sine
from support.service import PATIENCE, run, until
from support.sound_takes import MINUTE_NS, Session, finished

HERE = Path(__file__).parent
SPOOL = HERE / "crashed-format-1.spool"


def test_sigmf_with_a_loss_and_a_pause():
    told = json.loads(run("inspect", HERE / "extension-1.1.0.sigmf-meta", "--json").stdout)
    assert [told[key] for key in ("samples", "lost", "paused")] == [596, 144, 768]


def test_tagged_audio():
    path = HERE / "tagged-format-1.opus"
    assert facts_in(path) == Facts("calls", "calls", "t", MINUTE_NS, 0.1, 120.7e6, "Tower")
    assert amplitude(soundfile.read(path, dtype="int16")[0], 1000, 8000) > 6000


def test_a_spool_that_a_crash_tore_after_a_loss(tmp_path):
    with Session(tmp_path, format="flac") as session:
        (tmp_path / "calls/.sound").mkdir()
        shutil.copy(SPOOL, tmp_path / "calls/.sound")
        recover(session.archive, session.shelf)
        (file,) = until(lambda: finished(tmp_path))
    assert file.path == tmp_path / "calls/t/2027-01-15/20270115T080000.000Z.flac"
    assert np.array_equal(file.samples, np.pad(sine(1000, 8000, 1)[:800], (0, 400)))
    assert [file.facts[key] for key in ("label", "lost_samples", "partial")] == ["Tower", 400, True]


def test_a_spool_of_a_later_version_is_left_alone(tmp_path, caplog):
    later, failed = {"x.spool": SPOOL.read_bytes().replace(b" 1\n", b" 2\n", 1), "x.flac": b"?"}, threading.Event()
    for name, data in later.items():
        (tmp_path / name).write_bytes(data)
    LONG_FILES.submit(Errand(None, None, tmp_path / "x.spool", failed=lambda _: failed.set()))
    assert failed.wait(PATIENCE)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == later
    assert "does not know" in caplog.text

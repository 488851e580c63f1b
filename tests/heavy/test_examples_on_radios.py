"""The examples of whole sites, unchanged, on the real drivers over stand-in hardware."""

import pytest

from chanbank.config.loading import load_plan
from support.namespace import isolated
from support.service import until
from support.stand_ins import StandIn, stand_in_environment


@isolated
@pytest.mark.parametrize(
    "line",
    [
        "airport",
        "repeater",
        "sensor-gateway",
        "aprs",
        "skimmer --set source.args=driver=rtlsdr,direct_samp=2",
        "skimmer-wide",
    ],
)
def test_it_tunes_its_radio_and_samples_flow(serve, tmp_path, line):
    name, *flags = line.split()
    source = load_plan(name).source
    radio = StandIn(tmp_path, source.args.removeprefix("driver="))
    service = serve(
        name, *flags, env=stand_in_environment(tmp_path) | {"CHANBANK_RECORDINGS_DIR": str(tmp_path / "out")}
    )
    until(lambda: service.http.get("/readyz").is_success)
    assert radio.record()["center"] == pytest.approx(service.get("/v1/source")["resolved"]["center"], abs=2000)
    assert service.get("/v1/decoders")["notices"] == []
    assert service.stop() == 0

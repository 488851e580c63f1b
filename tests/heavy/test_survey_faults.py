"""A surveying service that is killed, stopped, or has no room."""

import signal

import pytest

from support.service import until

CENTER, STATION = 100_000_000, 100_040_000
STEADY = {"kind": "fm", "frequency": STATION, "level_db": -20, "deviation": 5000}
KEYED = {"frequency": CENTER - 50_000, "level_db": -20, "period_seconds": 0.5, "duty": 0.1}


def surveying(folder, *signals, **server):
    source = {"kind": "sim", "rate": 256_000, "center": CENTER, "signals": list(signals)}
    return {"source": source, "server": {"recordings_dir": str(folder), "survey": {"capture": True}} | server}


def test_an_open_burst_is_closed_as_cut_by_a_kill_and_by_a_stop(serve, tmp_path):
    earlier = []
    for ending, status in (signal.SIGKILL, -signal.SIGKILL), (signal.SIGTERM, 0):
        service = serve(surveying(tmp_path / "files", STEADY))
        (burst,) = until(lambda s=service: [each for each in s.get("/v1/bursts")["bursts"] if each["open"]])
        assert (burst["center"], burst["id"] in earlier) == (pytest.approx(STATION, abs=2000), False)
        earlier.append(burst["id"])
        until(lambda: any(each.stat().st_size for each in tmp_path.rglob("*.sigmf-data")))
        assert service.stop(ending) == status
    service = serve(surveying(tmp_path / "files"))
    bursts = {burst["id"]: burst for burst in service.get("/v1/bursts")["bursts"]}
    assert [(bursts[each]["open"], bursts[each]["cut"]) for each in earlier] == [(False, True)] * 2
    files = {file["id"]: (file["label"], file["partial"]) for file in service.get("/v1/files")["files"]}
    assert [files[bursts[each]["file"]] for each in earlier] == [(earlier[0], True), (earlier[1], False)]


def test_channels_and_events_go_on_when_there_is_no_room(serve, tmp_path):
    tuners = {"t": {"center": STATION, "bandwidth": 10_000}}
    service = serve(surveying(tmp_path / "files", KEYED, recordings_bytes=1) | {"tuners": tuners})
    status = until(lambda: (now := service.get("/v1/status"))["survey"]["trouble"] and now["survey"]["skipped"] and now)
    assert "recordings_bytes" in status["survey"]["trouble"]
    assert status["survey"]["captured"] == 0
    until(lambda: service.get("/v1/status")["events"]["counts"]["burst"] > status["events"]["counts"]["burst"])
    assert len(next(iter(service.subscribe("t"))).samples)
    assert service.stop() == 0

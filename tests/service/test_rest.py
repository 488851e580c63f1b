"""The control plane, over a real socket."""

import pytest

from support.contract import simulated
from support.service import Service, until, write_plan

TONE = 100_103_000
PLAN = {
    "source": simulated(TONE),
    "banks": {"b": {"count": 16}},
    "tuners": {"t": {"center": "100.1M", "rate": "13M/240"}},
}


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    """One service for the tests that must leave it as it was."""
    with Service(write_plan(tmp_path_factory.mktemp("plan") / "plan.toml", PLAN)) as service:
        before = service.get("/v1/plan")
        yield service
        assert service.get("/v1/plan") == before


def test_replies_give_what_was_written_and_what_is_in_force(unchanged):
    reply = unchanged.http.get("/v1/tuners/t")
    tuner = reply.json()
    resolved = tuner.pop("resolved")
    assert tuner == {"center": "100.1M", "rate": "13M/240", "revision": 1}
    assert reply.headers["etag"].startswith('"1-')
    assert (resolved["rate"], resolved["rate_exact"], resolved["ripple_db"]) == (13e6 / 240, "162500/3", 0.1)


@pytest.mark.parametrize("path", ["/v1/plan", "/v1/banks/b", "/v1/tuners/t", "/v1/source"])
def test_sending_back_what_was_read_changes_nothing(unchanged, path):
    before = unchanged.get(path)
    assert unchanged.ask("PATCH" if "source" in path else "PUT", path, before) == before


def test_channels_are_listed_as_numbers_and_exactly(unchanged):
    channels = unchanged.channels()
    assert list(channels) == [*(f"b/{k}" for k in range(16)), "t"]
    assert [name for name, channel in channels.items() if channel["edge"]] == ["b/0"]
    assert channels["b/9"] == {
        **{"id": "b/9", "topic": "cf32/b/9/", "center": 100.1e6, "center_exact": "100100000/1"},
        **{"bandwidth": 80e3, "stop_bandwidth": 120e3, "rate": 100e3, "rate_exact": "100000/1"},
        **{"edge": False, "phase": 0, "revision": 1, "active": False, "subscriptions": 0},
    }


def test_each_channel_has_its_power_when_asked(unchanged):
    until(lambda: unchanged.get("/v1/status")["index"] > 100_000)
    powers = {name: channel["power_db"] for name, channel in unchanged.channels(power=True).items()}
    assert [powers.pop("b/9"), powers.pop("t")] == pytest.approx([-6.02, -6.02], abs=0.07)
    assert max(powers.values()) < -86


def test_a_dry_run_shows_the_route_and_changes_nothing(unchanged):
    reply = unchanged.ask("PATCH", "/v1/banks/b?dry_run=true", {"count": 64})
    assert (reply["revision"], reply["resolved"]["rate"]) == (1, 25_000)
    (bank,) = [stage for stage in reply["estimate"]["route"] if stage["channels"] == ["b"]]
    assert (bank["stage"], bank["rows"], bank["rate"]) == ("analysis", 64, 25_000)
    assert 0 < bank["load"] < reply["estimate"]["load"]
    assert unchanged.ask("PATCH", "/v1/source?dry_run=true", {"center": "100.2M"})["resolved"]["center"] == 100.2e6
    assert unchanged.ask("DELETE", "/v1/banks/b?dry_run=true")["revision"] == 1


@pytest.mark.parametrize(
    ("method", "path", "body", "status", "words"),
    [
        ("PATCH", "/v1/banks/b", '{"cont": 4}', 422, "banks.b.cont: unknown key; the nearest known key is 'count'"),
        ("PATCH", "/v1/banks/b", '{"count": null}', 422, "give `count`, `spacing` or both"),
        ("PATCH", "/v1/banks/b", '{"rate": "50k", "bandwidth": "60k"}', 422, "banks.b.bandwidth: must be below"),
        ("PATCH", "/v1/banks/b", '{"stop_bandwidth": 80000.0001}', 422, "widen"),
        ("PATCH", "/v1/banks/b", '{"gain_db": NaN}', 422, "banks.b.gain_db"),
        ("PATCH", "/v1/banks/b", '{"count": 4', 422, "not usable JSON"),
        ("PATCH", "/v1/banks/b", "[]", 422, "JSON object"),
        ("PATCH", "/v1/banks/t", "{}", 404, "no bank 't'"),
        ("DELETE", "/v1/tuners/b", "", 404, "no tuner 'b'"),
        ("PUT", "/v1/banks/t", '{"count": 4}', 422, "one set of names"),
        ("PUT", "/v1/tuners/a b", '{"center": 1e8, "rate": 1e4}', 422, "not a name"),
        ("PATCH", "/v1/source", '{"kind": "file", "path": "/etc/hostname"}', 422, "source.kind: cannot be changed"),
        ("PATCH", "/v1/source", '{"args": "driver=remote"}', 422, "source.args: cannot be changed"),
        ("PUT", "/v1/plan", '{"server": {"latency_ms": 5}}', 422, "server: cannot be changed"),
        ("PUT", "/v1/plan", '{"banks": {"new": {"count": 4}}, "tuners": {"u": {"center": 1, "rate": 9}}}', 422, "span"),
        ("GET", "/v1/spectrum?bins=3", "", 422, "bins: must be greater"),
    ],
)
def test_refusals_name_the_cause(unchanged, method, path, body, status, words):
    reply = unchanged.http.request(method, path, content=body)
    assert reply.status_code == status
    assert words in reply.json()["detail"]


def test_health_and_readiness(unchanged):
    assert unchanged.get("/healthz") == {"status": "ok"}
    until(lambda: unchanged.http.get("/readyz").status_code == 200)


def test_the_schema_types_every_body_and_reply(unchanged):
    schema = unchanged.get("/openapi.json")
    known = schema["components"]["schemas"]
    for path, methods in schema["paths"].items():
        for method, operation in methods.items():
            bodies = [operation["requestBody"]] if method in ("put", "patch", "post") else []
            for part in [*bodies, *operation["responses"].values()]:
                if "application/json" in part.get("content", {}):
                    assert known[part["content"]["application/json"]["schema"]["$ref"].split("/")[-1]]["properties"], (
                        path
                    )


def test_defaults_are_worked_out_again_after_each_change(serve):
    service = serve(PLAN)
    resolved = service.ask("PATCH", "/v1/banks/b", {"count": 32, "rate": "100k"})["resolved"]
    assert (resolved["spacing"], resolved["bandwidth"], resolved["rate"]) == (50e3, 40e3, 100e3)
    assert service.ask("PATCH", "/v1/banks/b", {"rate": None})["resolved"]["rate"] == 50e3
    reply = service.http.put("/v1/tuners/u", content='{"center": 100000000.000000000001, "rate": 0.1e5}')
    assert reply.json()["resolved"]["center_exact"] == f"{10**20 + 1}/{10**12}"


def test_if_match_refuses_a_stale_change(serve):
    service = serve(PLAN)
    tag = {"If-Match": service.http.get("/v1/banks/b").headers["etag"]}
    assert service.http.patch("/v1/banks/b", json={"count": 8}, headers=tag).headers["etag"].startswith('"2-')
    assert service.http.delete("/v1/banks/b", headers=tag).status_code == 412
    assert service.get("/v1/banks/b")["count"] == 8


def test_a_whole_plan_is_one_change(serve):
    service = serve(PLAN)
    tuners = {"far": {"center": "200M", "rate": "10k"}}
    reply = service.ask("PUT", "/v1/plan", {"source": {"rate": "1M", "center": "200M"}, "tuners": tuners})
    assert (reply["revision"], reply["banks"], reply["source"]["kind"]) == (2, {}, "sim")
    assert list(service.channels()) == ["far"]


def test_a_file_cannot_be_retuned_and_changes_apply_after_its_end(serve, tmp_path):
    (tmp_path / "short.cu8").write_bytes(bytes(2000))
    service = serve({"source": {"kind": "file", "path": "short.cu8", "rate": "1M"}})
    until(lambda: service.get("/v1/status")["trouble"] == "the source has ended")
    assert "cannot be retuned" in service.http.patch("/v1/source", json={"center": "1M"}).json()["detail"]
    assert service.ask("PUT", "/v1/banks/b", {"count": 4})["revision"] == 2


def peak(service, **params):
    spectrum = service.get("/v1/spectrum", **params)
    power = max(spectrum["power_db"])
    return spectrum["first"] + spectrum["power_db"].index(power) * spectrum["bin_width"], power, spectrum["bin_width"]


def test_the_spectrum_is_calibrated_and_fresh_at_every_size(serve):
    service = serve({"source": simulated(noise_db=-60)})
    for bins in (256, 1000, 4096, 65536):
        for frequency in (TONE + 77, 99_412_345):
            service.ask("PATCH", "/v1/source", {"signals": [{"frequency": frequency, "level_db": -20}]})
            found, power, width = peak(service, bins=bins)
            assert (found, width) == (pytest.approx(frequency, abs=width), 1_600_000 / bins)
            assert power == pytest.approx(-20, abs=0.1)


def test_spectrum_and_channel_agree_in_every_nyquist_zone(serve):
    service = serve({"source": simulated(real=True, center=0)})
    for zone in (1, 2, 3):
        frequency = (zone - 1) * 800_000 + 203_000
        source = simulated(frequency, real=True, center=0, nyquist_zone=zone)
        service.ask("PUT", "/v1/plan", {"source": source, "banks": {"b": {"count": 8}}})
        found, power, width = peak(service)
        assert (found, power) == (pytest.approx(frequency, abs=width), pytest.approx(-6.02, abs=0.1))
        loudest = max(service.channels(power=True).values(), key=lambda channel: channel["power_db"])
        assert loudest["center"] == frequency - 3000


def test_an_etag_outlives_a_restart_only_with_the_same_plan(serve):
    first = serve(PLAN)
    etag = first.get("/v1/status")["etag"]
    assert {first.http.get(path).headers["etag"] for path in ("/v1/plan", "/v1/source", "/v1/channels")} == {etag}
    assert first.http.patch("/v1/banks/b?dry_run=true", json={"count": 8}).headers["etag"] == etag
    first.stop()
    other, same = serve(PLAN | {"banks": {"b": {"count": 2}}}), serve(PLAN)
    assert other.http.delete("/v1/banks/b", headers={"If-Match": etag}).status_code == 412
    assert same.http.delete("/v1/banks/b", headers={"If-Match": f'"7", W/{etag}'}).status_code == 200
    for bare, status in [('"2"', 412), ('"1"', 200), ("2", 200), ("2", 412)]:
        body = {"gain_db": other.get("/v1/status")["revision"]}
        assert other.http.patch("/v1/banks/b", json=body, headers={"If-Match": bare}).status_code == status

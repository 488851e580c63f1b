"""One service as the source of another."""

import itertools
import signal
import socket
import subprocess

import httpx
import pytest

import chanbank
from chanbank.drivers.zmq.curve import make_keys
from support.contract import assert_block, assert_unbroken, simulated, take_until
from support.service import COMMAND, PATIENCE, assert_one_line, run, until, write_plan

TONE = 100_203_000
HEAD = {
    "source": simulated(TONE),
    "tuners": {"wide": {"center": "100.2M", "rate": "1M/3", "ripple_db": 0.02, "attenuation_db": 95}},
}
MASK = {"ripple_db": 0.12, "attenuation_db": 79}


def shard_plan(url, **source):
    source = {"kind": "upstream", "url": url, "channel": "wide"} | source
    return {"source": source, "tuners": {"t": {"center": 100_201_001, "rate": "25k"}}}


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def unready(service, words):
    return until(lambda: words in (service.get("/v1/status")["trouble"] or ""))


def test_a_shard_keeps_the_heads_run_time_and_phase_through_its_changes(serve):
    head = serve(HEAD)
    shard = serve(shard_plan(head.url))
    blocks = shard.subscribe("t")
    first, own = next(blocks), next(head.subscribe("wide"))
    assert_block(first, TONE, **MASK)
    assert (first.flags, first.run) == (1, own.run)
    assert first.time_ns - first.index * 40_000 == own.time_ns - own.index * 3000
    source = shard.get("/v1/source")["resolved"]
    assert (source["rate_exact"], source["center"]) == ("1000000/3", 100_200_000)
    assert source["bands"][0] == pytest.approx([100_200_000 - 400_000 / 3, 100_200_000 + 400_000 / 3], abs=1e-6)
    status = shard.get("/v1/status")
    assert not any([status["lost"]["gaps"], *status["lost"]["source_samples"].values()])
    assert "lost" not in "".join(shard.log)

    # A change that leaves the band where it is costs no sample.
    head.ask("PATCH", "/v1/tuners/wide", {"gain_db": -20})
    assert_unbroken([first, *take_until(blocks, lambda block: abs(block.samples).max() < 0.06)])
    head.ask("PATCH", "/v1/tuners/wide", {"gain_db": None})
    take_until(blocks, lambda block: abs(block.samples).min() > 0.45)

    for change in ({"center": 100_212_345}, {"rate": "400k"}):
        head.ask("PATCH", "/v1/tuners/wide", change)
        block = take_until(blocks, lambda block: block.flags & 4)[-1]
        assert (block.flags, block.run) == (5, first.run)
        assert block.lost
        assert_block(block, TONE, **MASK)
    assert head.channels()["wide"]["phase"]

    head.ask("PATCH", "/v1/source", {"rate": "2M"})
    block = take_until(blocks, lambda block: block.run != first.run)[-1]
    assert str(block.run) == head.get("/v1/status")["run"]
    assert_block(list(itertools.islice(blocks, 2))[-1], TONE, **MASK)

    for key, value in {"center": "100.21M", "rate": "1M", "url": "http://127.0.0.1:1", "channel": "x"}.items():
        reply = shard.http.patch("/v1/source", json={key: value})
        assert (reply.status_code, reply.json()["field"]) == (422, f"source.{key}")
    for key, value in {"zmq": "tcp://127.0.0.1:1", "token_file": "token", "ca_file": "ca"}.items():
        assert shard.http.patch("/v1/source", json={key: value}).status_code == 422

    head.ask("PATCH", "/v1/tuners/wide", {"center": "99.6M"})
    unready(shard, "tuners.t.center: 100.201001 MHz is outside the span")
    assert shard.http.get("/readyz").status_code == 503
    head.ask("PATCH", "/v1/tuners/wide", {"center": "100.19M"})
    assert_block(take_until(blocks, lambda block: block.flags & 4)[-1], TONE, **MASK)

    # The shard's own plan may be changed to fit, too.
    head.ask("PATCH", "/v1/tuners/wide", {"center": "99.6M"})
    unready(shard, "outside the span")
    shard.ask("PATCH", "/v1/tuners/t", {"center": "99.61M"})
    take_until(blocks, lambda block: block.center == 99_610_000)

    head.ask("DELETE", "/v1/tuners/wide")
    unready(shard, "has no channel wide")
    head.ask("PUT", "/v1/tuners/wide", {"center": "99.6M", "rate": "400k"})
    assert not any(block.ended for block in take_until(blocks, lambda block: block.lost))


def test_a_shard_waits_for_its_head_and_follows_its_end_and_restart(serve, tmp_path):
    head_http, shard_http = (f"127.0.0.1:{free_port()}" for _ in range(2))
    plan = write_plan(tmp_path / "shard.toml", shard_plan(f"http://{head_http}"))
    line = [*COMMAND, "serve", plan, "--http", shard_http, "--zmq", f"ipc://{tmp_path}/shard"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert "waiting for it" in process.stderr.readline()
            with httpx.Client(base_url=f"http://{shard_http}", timeout=PATIENCE, trust_env=False) as http:
                assert http.get("/healthz").status_code == 200
                reply = http.get("/readyz")
                assert reply.status_code == 503
                assert "cannot reach the upstream" in reply.json()["detail"]
                head = serve(HEAD, "--http", head_http)
                until(lambda: http.get("/readyz").is_success)
                head.stop(signal.SIGKILL)
                until(lambda: "cannot reach" in http.get("/readyz").json().get("detail", ""))

                with chanbank.subscribe(f"ipc://{tmp_path}/shard", "t", timeout=PATIENCE, follow=True) as blocks:
                    recording = tmp_path / "short.cf32"
                    recording.write_bytes(bytes(8 * 2_000_000))
                    played = {"kind": "file", "path": str(recording), "rate": "1M", "center": "100M"}
                    head = serve(HEAD | {"source": played}, "--http", head_http)
                    assert take_until(blocks, lambda block: block.ended)[-1].index == pytest.approx(50_000, abs=1)
                    head.stop()
                    head = serve(HEAD, "--http", head_http)
                    assert str(next(blocks).run) == head.get("/v1/status")["run"]
                    assert_block(next(blocks), TONE, **MASK)
        finally:
            process.kill()


def test_a_shard_that_is_waiting_ends_at_a_signal(tmp_path):
    plan = write_plan(tmp_path / "shard.toml", shard_plan(f"http://127.0.0.1:{free_port()}"))
    with subprocess.Popen([*COMMAND, "serve", plan, "--http", "127.0.0.1:0"], stderr=subprocess.PIPE) as process:
        process.stderr.readline()
        process.terminate()
        assert process.wait(PATIENCE) == 0


def test_a_shard_reaches_a_head_that_has_a_token_tls_and_curve(serve, tmp_path, monkeypatch):
    (tmp_path / "token").write_text("# for shards\nreading-token\n")
    (tmp_path / "clients").mkdir()
    server, client = make_keys(tmp_path / "head"), make_keys(tmp_path / "clients/shard")
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=head -keyout tls.key -out tls.pem"
    line = ["openssl", *request.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(line, cwd=tmp_path, check=True, capture_output=True)
    guards = {"read_token_file": "token", "tls_certificate": "tls.pem", "tls_key": "tls.key"}
    head = serve(HEAD | {"server": guards | {"curve_key": server[1], "curve_clients": "clients"}})
    for source, words in (({}, "source.ca_file"), ({"ca_file": "tls.pem"}, "needs a token")):
        assert_one_line(run("plan", write_plan(tmp_path / "bad.toml", shard_plan(head.url, **source))), words)
    with monkeypatch.context() as patch:
        patch.setenv("CHANBANK_SERVER_KEY", server[0])
        patch.setenv("CHANBANK_CLIENT_KEY", client[1])
        shard = serve(shard_plan(head.url, ca_file="tls.pem", token_file="token"))
    assert_block(next(shard.subscribe("t")), TONE, **MASK)

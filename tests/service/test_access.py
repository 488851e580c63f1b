"""Who may reach the service."""

import os
import ssl
import subprocess

import httpx
import pytest

import chanbank
from support.guards import TLS, make_certificate
from support.namespace import isolated
from support.service import COMMAND, PATIENCE, assert_one_line, run

WRITER, READER = "writer-0123456789", "reader-0123456789"
PORTS = "--http", "127.0.0.1:0", "--zmq", "tcp://127.0.0.1:*"


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def test_a_web_page_cannot_reach_a_service_on_loopback(serve):
    service = serve("sim", "--set", "server.allowed_hosts=['radio.example']")
    port = service.http.base_url.port
    for headers, status in [
        ({}, 200),
        ({"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}"}, 200),
        ({"Host": f"[::1]:{port}"}, 200),
        ({"Host": "Radio.Example", "Origin": "https://radio.example"}, 200),
        ({"Origin": "https://radio.example"}, 200),
        ({"Host": f"page.example:{port}", "Origin": f"http://page.example:{port}"}, 403),
        ({"Host": "localhost.page.example"}, 403),
        ({"Host": f"[::ffff:127.0.0.1]:{port}"}, 403),
        ({"Origin": "http://page.example"}, 403),
        ({"Origin": f"http://127.0.0.1:{port + 1}"}, 403),
        ({"Origin": "null"}, 403),
    ]:
        assert service.http.patch("/v1/source?dry_run=true", json={}, headers=headers).status_code == status, headers
    for path, headers, status in [
        ("/v1/status", {"Sec-Fetch-Site": "cross-site"}, 403),
        ("/v1/status", {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Mode": "navigate"}, 403),
        ("/v1/status", {"Sec-Fetch-Site": "same-origin"}, 200),
        ("/v1/status", {"Sec-Fetch-Site": "cross-site", "Origin": "https://radio.example"}, 200),
        ("/v1/status", {"Sec-Fetch-Site": "cross-site", "Referer": "https://radio.example/"}, 200),
        ("/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"}, 200),
        ("/", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"}, 403),
    ]:
        assert service.http.get(path, headers=headers).status_code == status, headers


def test_tokens_read_or_write_and_are_never_shown(serve, tmp_path):
    (tmp_path / "readers").write_bytes(f"\ufeff# dashboards\r\n{READER}\r\n".encode())
    service = serve({"server": {"read_token_file": "readers"}}, env=os.environ | {"CHANBANK_TOKEN": WRITER})
    texts = []
    for token, statuses in [
        ("wrong-0123456789", [401, 401, 401]),
        (READER, [200, 200, 403]),
        (WRITER, [200, 200, 200]),
    ]:
        replies = [service.http.get(path, headers=bearer(token)) for path in ("/v1/plan", "/metrics")]
        replies.append(service.http.put("/v1/banks/b", json={"count": 4}, headers=bearer(token)))
        assert [reply.status_code for reply in replies] == statuses
        texts += [reply.text for reply in replies]
    assert [service.http.get(path).status_code for path in ("/healthz", "/openapi.json", "/v1/status")] == [
        200,
        200,
        401,
    ]
    service.stop()
    assert "0123456789" not in "".join(texts + service.log)


@isolated
def test_http_beyond_loopback_needs_a_token_or_an_opt_out(serve):
    assert_one_line(run("serve", "--http", "0.0.0.0:0"), "CHANBANK_TOKEN", "allow_anonymous")
    for flags, token in [(["--set", "server.allow_anonymous=true"], ""), ([], WRITER)]:
        service = serve("sim", "--http", "0.0.0.0:0", *flags, env=os.environ | {"CHANBANK_TOKEN": token})
        assert service.http.get("/v1/status", headers={"Host": "pi.local"} | bearer(WRITER)).status_code == 200
        assert service.http.get("/v1/status").status_code == (401 if token else 200)
        assert service.http.get("/healthz", headers={"Origin": "http://page.example"}).status_code == 403


@pytest.mark.parametrize(("text", "words"), [("", "holds no token"), ("short", "8 or more"), (None, "cannot read")])
def test_a_useless_token_file_stops_the_start(tmp_path, text, words):
    if text is not None:
        (tmp_path / "token").write_text(text)
    assert_one_line(run("serve", *PORTS, "--set", f"server.token_file={tmp_path}/token"), words)


def test_tls(serve, tmp_path):
    make_certificate(tmp_path)
    service = serve({"server": TLS})
    trusting = ssl.create_default_context(cafile=tmp_path / "certificate")
    assert service.url.startswith("https://")
    assert httpx.get(f"{service.url}/healthz", verify=trusting, trust_env=False, timeout=PATIENCE).status_code == 200
    wrong = "--set", "server={tls_certificate='key', tls_key='key'}"
    assert_one_line(run("serve", *wrong, *PORTS, cwd=tmp_path), "not a PEM certificate")


def test_curve_admits_only_listed_clients(serve, tmp_path):
    (tmp_path / "clients").mkdir()
    for name in ("service", "clients/friend", "stranger"):
        assert run("keys", tmp_path / name).returncode == 0
    assert_one_line(run("keys", tmp_path / "service"), "exists already")
    assert (tmp_path / "service.key_secret").stat().st_mode & 0o077 == 0
    server = {"curve_key": "service.key_secret", "curve_clients": "clients"}
    service, public = serve({"banks": {"b": {"count": 4}}, "server": server}), tmp_path / "service.key"
    stranger = service.subscribe("b/1", server_key=public, client_key=tmp_path / "stranger.key_secret", timeout=0)
    plain = service.subscribe("b/1", timeout=0)
    service.expect("its key is not in curve_clients")
    assert len(
        next(service.subscribe("b/1", server_key=public, client_key=tmp_path / "clients/friend.key_secret")).samples
    )
    keys = "--server-key", public, "--client-key", tmp_path / "clients/friend.key_secret"
    with subprocess.Popen([*COMMAND, "tap", "b/1", "--zmq", service.zmq, *keys], stdout=subprocess.PIPE) as tap:
        assert len(tap.stdout.read(800)) == 800
    for refused in (stranger, plain):
        with pytest.raises(TimeoutError):
            next(refused)
    with pytest.raises(chanbank.ChanbankError, match="no secret key"):
        chanbank.subscribe(service.zmq, "b/1", server_key=public, client_key=public)

"""Signed links, and what /v1/audio does with keys that it does not know."""

import os
import time

import pytest
from starlette.datastructures import Headers

from chanbank.config.server import ServerSettings
from chanbank.service.rest.access import Access
from support.service import Service, write_plan

WRITER, READER = "writer-0123456789", "reader+0123456789=="
TO = "/v1/audio?channel=t&mode=am&rate=8000"
PLAN = {"source": {"kind": "sim", "rate": "96k", "center": "100M"}, "tuners": {"t": {"center": "100M", "rate": "8k"}}}
ELSEWHERE = {"Sec-Fetch-Site": "cross-site", "Referer": "https://page.example/"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    plan = write_plan(tmp_path_factory.mktemp("links") / "plan.toml", PLAN)
    with Service(plan, env=os.environ | {"CHANBANK_TOKEN": WRITER, "CHANBANK_READ_TOKEN": READER}) as running:
        yield running


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def ask(service, to=TO, token=READER, headers=None, **params):
    return service.http.get("/v1/link", params={"to": to} | params, headers=bearer(token) | (headers or {}))


def test_a_link_plays_with_no_token_even_from_another_site(service):
    link = ask(service, seconds=600).json()
    assert link["url"] == service.url + link["path"]
    assert "0123456789" not in link["url"]
    assert link["expires_ns"] / 1e9 - time.time() == pytest.approx(600, abs=60)
    assert service.http.head(link["url"]).headers["content-type"] == "audio/wav"
    with service.http.stream("GET", link["url"], headers=ELSEWHERE) as reply:
        assert next(reply.iter_bytes(1000)).startswith(b"RIFF")
    assert service.http.head(link["url"], headers={"Host": "page.example"}).status_code == 403


def test_a_link_is_for_that_one_request(service):
    path = ask(service).json()["path"]
    query = path.partition("?")[2]
    for altered in (
        path.replace("mode=am", "mode=fm"),
        path.replace("rate=8000&", ""),
        path.replace("expires=", "expires=9"),
        path.replace("channel=t&mode=am", "channel=t%26mode%3Dam"),
        f"{path}&channel=u",
        f"{path}&signature=",
        f"{path}%C3%A9",
        f"/v1/files/t?{query}",
    ):
        assert service.http.head(altered).status_code == 403, altered
    for method, other in (("DELETE", path), ("GET", f"/v1/plan?{query}"), ("GET", f"/v1/link?to=/v1/audio&{query}")):
        assert service.http.request(method, other).status_code == 401, other


@pytest.mark.parametrize(
    "to",
    [
        *("/v1/plan", "/v1/link?to=/v1/audio", "/v1/files", "/v1/files/..", "/v1/files/a/b", "/v1/audio/../plan", ""),
        *(f"//page.example{TO}", f"http://page.example{TO}", f"{TO}&token={WRITER}", f"{TO}&expires=1"),
    ],
)
def test_there_is_no_link_to_anything_else(service, to):
    reply = ask(service, to)
    assert (reply.status_code, reply.json()["field"]) == (422, "to")
    assert WRITER not in reply.text


def test_a_target_that_was_not_encoded_is_refused_rather_than_cut(service):
    assert "%26" in service.http.get(f"/v1/link?to={TO}", headers=bearer(READER)).json()["detail"]


def test_a_link_follows_a_proxy(service):
    link = ask(service, headers={"Host": "localhost", "X-Forwarded-Proto": "https", "X-Forwarded-Prefix": "/radio/"})
    assert link.json()["url"] == "https://localhost/radio" + link.json()["path"]


def refusal(monkeypatch, path, writer):
    """By the rules of a service that was started again with only this token."""
    monkeypatch.setenv("CHANBANK_TOKEN", writer)
    path, _, query = path.partition("?")
    return Access(ServerSettings(), "127.0.0.1").refusal("GET", path, Headers({"host": "localhost"}), query.encode())


@pytest.mark.parametrize("to", [TO, "/v1/files/0a1b"])
def test_a_link_lasts_as_long_as_its_time_and_its_token(service, monkeypatch, to):
    writers, readers = (ask(service, to, token).json() for token in (WRITER, READER))
    assert refusal(monkeypatch, writers["path"], WRITER) is None
    assert "token that asked for it is gone" in refusal(monkeypatch, readers["path"], WRITER)[1]
    monkeypatch.setattr(time, "time", lambda: writers["expires_ns"] // 10**9)
    assert refusal(monkeypatch, writers["path"], WRITER) == (403, "this link has expired")


def test_with_no_tokens_another_site_can_use_a_link_but_not_make_one(serve):
    service = serve(PLAN)
    assert service.http.head(service.get("/v1/link", to=TO)["url"], headers=ELSEWHERE).status_code == 200
    assert service.http.head(TO, headers=ELSEWHERE).status_code == 403
    assert service.http.get("/v1/link", params={"to": TO}, headers=ELSEWHERE).status_code == 403


def test_a_token_in_a_url_is_neither_accepted_nor_logged(service):
    for key in ("token", "access_token", "signature"):
        assert service.http.head(f"{TO}&{key}={WRITER}").status_code in (401, 403)
    assert service.http.head(f"{TO}&token={WRITER}&{READER}&rat%0Ae=1", headers=bearer(READER)).status_code == 200
    assert service.expect("unknown query key (.*);")[1] == r"'token', (a token), 'rat\ne'"
    assert "0123456789" not in "".join(service.log)

"""What /docs is made from, and what the console must learn before it can show anything."""

import os
import re
from urllib.parse import urljoin

import pytest

from support.service import Service, write_plan

WRITER, READER = "writer-0123456789", "reader-0123456789"
BARE_NUMBERS = {"count", "first_id", "nyquist_zone", "channel", "seed", "depth", "duty", "subscribers"}


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reference")
    plan = {
        "source": {"rate": "2.4M", "center": "100M", "pace": False},
        "server": {"recordings_dir": str(folder / "r")},
    }
    tokens = {"CHANBANK_TOKEN": WRITER, "CHANBANK_READ_TOKEN": READER}
    with Service(write_plan(folder / "plan.toml", plan), env=os.environ | tokens) as started:
        started.http.headers["Authorization"] = f"Bearer {WRITER}"
        yield started


def bodies(api):
    for path, methods in api["paths"].items():
        for method, route in methods.items():
            assert "requestBody" in route or method not in ("put", "patch", "post"), f"{method} {path} has no body"
            for content in route.get("requestBody", {}).get("content", {}).values():
                yield method.upper(), path, content


def test_the_example_of_every_body_is_accepted(service):
    found = list(bodies(service.get("/openapi.json")))
    [plan] = [content["example"] for method, path, content in found if (method, path) == ("PUT", "/v1/plan")]
    assert len(found) >= 10
    for method, path, content in found:
        service.ask("PUT", "/v1/plan", plan)
        name = next(iter(plan.get(path.split("/")[2], [""])))
        assert content["example"]
        service.ask(method, path.format(name=name), content["example"])


def test_every_number_in_a_body_has_its_unit(service):
    api = service.get("/openapi.json")
    waiting = [content["schema"]["$ref"].rpartition("/")[2] for *_, content in bodies(api)]
    # No request can change the server's table.
    seen, texts = {"ServerSettings"}, {}
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            for key, field in api["components"]["schemas"][name]["properties"].items():
                waiting += re.findall(r"schemas/(\w+)", str(field))
                if re.search("'type': '(number|integer)'", str(field)) and key not in BARE_NUMBERS:
                    texts[f"{name}.{key}"] = field.get("description") or field["anyOf"][0].get("description", "")
    unit = r"(?i)\bin (Hz|dB|(milli|micro)?seconds|bytes|samples per second|parts per million)"
    assert [place for place, text in texts.items() if not re.search(unit, text)] == []
    for place, word in {"TunerPatch.center": "Hz", "Bank.rate": "per second", "SourceSettings.gain": "dB"}.items():
        assert word in texts[place]


@pytest.mark.parametrize("path", ["/docs/", "/v1/status/?a=%2F", "/v1/tuners/a%20b/"])
def test_a_redirect_keeps_the_path_of_a_proxy(service, path):
    reply = service.http.get(path)
    assert reply.status_code == 307
    target = urljoin(f"https://radio.example/radio{path}", reply.headers["location"])
    assert target == "https://radio.example/radio" + re.sub(r"/+(\?|$)", r"\1", path)


def test_a_caller_can_learn_its_rights(service):
    def ask(token, method="GET", **headers):
        return service.http.request(method, "/v1/access", headers={"Authorization": f"Bearer {token}"} | headers)

    assert ask(WRITER).json() == {"needs_token": True, "may_change": True}
    assert ask(READER).json() == {"needs_token": True, "may_change": False}
    assert ask("mistyped-token").status_code == 401
    assert ask(READER, "OPTIONS", Origin=service.url).status_code == 200
    assert ask(WRITER, "OPTIONS", Origin="https://radio.example").json()["field"] == "server.allowed_hosts"


def test_only_the_consoles_own_modules_pass_with_an_origin_that_is_not_allowed(service):
    for path, site, status in [
        ("/console/main.js", "same-origin", 200),
        ("/console/main.js", "cross-site", 403),
        ("/v1/status", "same-origin", 403),
    ]:
        headers = {"Origin": "https://radio.example", "Sec-Fetch-Site": site}
        assert service.http.get(path, headers=headers).status_code == status


def test_a_page_is_told_to_allow_its_own_host_and_never_another_site(service):
    html = {"Accept": "text/html"}
    assert 'allowed_hosts = ["radio.example"]' in service.http.get("/", headers=html | {"Host": "radio.example"}).text
    posted = service.http.post("/", headers=html | {"Origin": "https://other.example"})
    assert posted.status_code == 403
    assert "other.example" not in posted.text

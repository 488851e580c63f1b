"""/v1/files, of a real service."""

import os
import shutil

import httpx
import numpy as np
import pytest

from chanbank.config.errors import PlanError
from chanbank.service.rest.moments import moment
from support.archives import SECOND, START_NS, Kept, give
from support.service import Service, until, write_plan
from support.takes import read, recording_plan

WRITER, READER = "a-writers-token", "a-readers-token"
LABEL = 'Tür "1"\r\nX-Injected: yes'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


@pytest.fixture(scope="module")
def service(folder):
    with Kept(folder / "out") as kept:
        for at, form in enumerate(["sigmf", "wav", "flac", "opus", "sigmf"]):
            kept.give(f"band/{at % 2}", 10 * at, 1, form, LABEL)
        spare = kept.claim("spare")
        for channel in ("deleted", "linked", "renamed"):
            give(kept.archive, spare, channel, 100, form="sigmf" if channel == "deleted" else "wav")
    plan = write_plan(folder / "plan.toml", recording_plan(folder, recordings_bytes="10M"))
    with Service(plan, env=os.environ | {"CHANBANK_TOKEN": WRITER, "CHANBANK_READ_TOKEN": READER}) as service:
        service.http.headers["Authorization"] = f"Bearer {WRITER}"
        until(lambda: service.get("/v1/files")["complete"])
        yield service


def files(service, **query):
    return service.get("/v1/files", **{"recording": "calls"} | query)["files"]


def test_a_row_tells_of_the_file(service, folder):
    row = files(service)[1]
    assert row == {
        **{"id": row["id"], "recording": "calls", "channel": "band/1", "time_ns": START_NS + 10 * SECOND},
        **{"file": "calls/band/1/2027-01-15/20270115T080010.000Z.wav", "seconds": 1, "center": 120.7e6},
        **{"label": LABEL, "power_db": -40.5, "ctcss": None, "dcs": None, "format": "wav", "partial": False},
        **{"bytes": (folder / "out" / row["file"]).stat().st_size, "lost_samples": 0},
    }


def test_files_are_chosen_and_come_in_pages(service):
    rows = files(service)
    assert files(service, channel="band/1") == rows[1::2]
    assert files(service, channel="band", order="newest") == rows[::-1]
    assert files(service, **{"from": "2027-01-15T09:00:10.5+01:00", "to": START_NS + 30 * SECOND}) == rows[1:3]
    pages = [service.get("/v1/files", recording="calls", limit=2)]
    while cursor := pages[-1]["next"]:
        pages.append(service.get("/v1/files", recording="calls", limit=2, cursor=cursor))
    assert [page["files"] for page in pages] == [rows[:2], rows[2:4], rows[4:]]
    assert files(service, **{"from": 2**63 - 1}) == files(service, to=0) == files(service, recording="\0'") == []


@pytest.mark.parametrize(
    "query", ["from=today", "from=2027-01-02&to=2027-01-01", "cursor=1", "limit=0", "channel=../x", "order=x"]
)
def test_a_bad_query_is_refused_by_name(service, query):
    reply = service.http.get(f"/v1/files?{query}")
    assert (reply.status_code, reply.json()["field"]) == (422, query.split("&")[-1].partition("=")[0])


def test_times_are_read_in_each_form():
    forms = "2027-01-15T08:00:00Z", "2027-01-15t08:00z", "2027-01-15 08:00", "2027-01-15T10:00:00 02:00", str(START_NS)
    assert {moment(text, "from") for text in forms} == {START_NS}
    assert moment("2027-01-15T03:00:00.000000001-05:00", "from") == START_NS + 1
    assert moment("2027-01-15", "from") == START_NS - 8 * 3600 * SECOND
    assert moment("1970-01-01T00:00:00Z", "from") == moment("1900-01-01", "from") == moment("0", "from") == 0
    for text in ("", "1800000000", "-1", "2027-02-30", "1900-13-01", "9999-01-01", "9" * 19, "\u0661", "1e18"):
        with pytest.raises(PlanError, match=r"^from: "):
            moment(text, "from")


def test_audio_comes_whole_or_by_range(service, folder):
    for row, kind in zip(files(service)[1:4], ["audio/wav", "audio/flac", "audio/ogg"], strict=True):
        url, data = f"/v1/files/{row['id']}", (folder / "out" / row["file"]).read_bytes()
        whole, head = service.http.get(url), service.http.head(url)
        assert (whole.content, whole.headers["content-type"]) == (data, kind)
        name = f"calls_{row['channel'].replace('/', '_')}_{os.path.basename(row['file'])}"
        assert whole.headers["content-disposition"] == f'inline; filename="{name}"'
        assert (head.content, head.headers["content-length"]) == (b"", str(len(data)))
        part = service.http.get(url, headers={"Range": "bytes=10-99"})
        assert (part.status_code, part.content) == (206, data[10:100])
        assert service.http.get(url, headers={"Range": f"bytes={len(data)}-"}).status_code == 416
    assert not [each for each in descriptors(service) if each.endswith((".wav", ".flac"))]


def descriptors(service):
    folder = f"/proc/{service.process.pid}/fd"
    return [os.path.realpath(f"{folder}/{each}") for each in os.listdir(folder)]


def test_a_pair_comes_as_an_archive_that_the_reference_library_reads(service, tmp_path):
    url = f"/v1/files/{files(service)[0]['id']}"
    (path := tmp_path / "got.sigmf").write_bytes(service.http.get(url).content)
    ((_, samples),) = read(path)
    np.testing.assert_array_equal(samples, np.arange(100))
    assert service.http.head(url).headers["content-length"] == str(path.stat().st_size)


def test_a_link_fetches_and_only_a_writer_deletes(service, folder):
    (row,) = files(service, recording="spare", channel="deleted")
    url, reader = f"/v1/files/{row['id']}", {"Authorization": f"Bearer {READER}"}
    link = service.ask("GET", "/v1/link", params={"to": url}, headers=reader)["path"]
    with httpx.Client(base_url=service.url, trust_env=False) as stranger:
        assert stranger.get(link).content == service.http.get(url).content
        assert [stranger.get(url).status_code, stranger.delete(link).status_code] == [401, 401]
    assert service.http.delete(url, headers=reader).status_code == 403
    assert service.ask("DELETE", url) == row
    assert not (folder / "out/spare/deleted").exists()
    assert [service.http.request(method, url).status_code for method in ("GET", "DELETE")] == [404, 404]
    assert 'chanbank_files_deleted_total{cause="request"} 1.0' in service.http.get("/metrics").text


def test_an_id_is_no_path_and_leads_through_no_symlink(service, folder):
    (row,) = files(service, recording="spare", channel="linked")
    (folder / "out/spare/linked").rename(folder / "away")
    (folder / "out/spare/linked").symlink_to(folder / "away")
    for id in (row["id"], row["file"], row["file"].replace("/", "%2F"), "..%2Fplan.toml", "0" * 24):
        for method in ("GET", "DELETE"):
            reply = service.http.request(method, f"/v1/files/{id}")
            assert (reply.status_code, str(folder) in reply.text) == (404, False)
    assert len(list((folder / "away").rglob("*.wav"))) == 1


def test_a_name_that_the_user_gave_stays_text_in_the_header(service, folder):
    (row,) = files(service, recording="spare", channel="renamed")
    shutil.move(folder / "out" / row["file"], folder / 'out/spare/Tür"; x=.wav')
    (row,) = until(lambda: files(service, recording="spare", channel="renamed"))
    disposition = service.http.get(f"/v1/files/{row['id']}").headers["content-disposition"]
    assert disposition == 'inline; filename="spare_T_r___x_.wav"'


def test_a_recording_is_listed_as_it_ends_and_a_full_quota_refuses_the_next(service, folder):
    service.ask("POST", "/v1/recordings", {"channels": ["t"], "name": "new", "seconds": 0.1})
    until(lambda: service.get("/v1/recordings/new")["state"] == "finished")
    (row,) = files(service, recording="new")
    ((_, samples),) = read(folder / "out" / row["file"])
    assert (row["file"], row["seconds"], row["partial"]) == ("new/t.sigmf-meta", len(samples) / 16_000, False)
    until(lambda: not [each for each in descriptors(service) if each.endswith(".chanbank-recording")])
    with (folder / "out/ballast").open("wb") as file:
        file.truncate(11 * 10**6)
    reply = service.http.post("/v1/recordings", json={"channels": ["t"], "name": "refused"})
    assert (reply.status_code, "recordings_bytes" in reply.json()["detail"]) == (503, True)
    assert not (folder / "out/refused").exists()

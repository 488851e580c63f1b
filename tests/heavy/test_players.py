"""Stock programs play the service's audio, and slow players lose none of a file."""

import io
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
import soundfile

from support.listening import amplitude, pitch, steady_tone, two_calls, udp_address, udp_receiver, wav_samples
from support.service import COMMAND, PATIENCE, until

ROOT = Path(__file__).parents[2]
TOKEN = "reader-0123456789"


def played(*source):
    """A second of what ffmpeg hears, at 8 kHz."""
    line = ["ffmpeg", "-nostdin", "-v", "warning", *map(str, source), "-t", "1", "-ar", "8000", "-f", "s16le", "-"]
    result = subprocess.run(line, capture_output=True, timeout=PATIENCE, env={"PATH": os.environ["PATH"]})
    assert result.returncode == 0, result.stderr
    return np.frombuffer(result.stdout, "<i2"), result.stderr.decode()


def assert_tone(audio):
    steady = audio[-4000:].astype(float)
    assert pitch(steady, 8000) == 1000
    assert amplitude(steady, 1000, 8000) > max(1000, 0.95 * np.sqrt(2) * steady.std())


def test_ffmpeg_plays_rtp_from_its_sdp(serve, tmp_path):
    with udp_receiver() as placeholder:
        endpoint = {"udp": udp_address(placeholder), "format": "audio", "rtp": True}
    service = serve(steady_tone() | {"server": {"endpoints": {"t": endpoint}}})
    until(lambda: 'outcome="refused"} 0' not in service.http.get("/metrics").text)
    (sdp := tmp_path / "t.sdp").write_bytes(service.http.get("/v1/endpoints/t/sdp").content)
    assert_tone(played("-protocol_whitelist", "file,udp,rtp", "-localaddr", "127.0.0.1", "-i", sdp)[0])


def test_ffmpeg_plays_opus_from_a_signed_link_and_so_does_a_second_that_joins_late(serve):
    service = serve(steady_tone(), env=os.environ | {"CHANBANK_READ_TOKEN": TOKEN})
    to, headers = "/v1/audio?channel=t&mode=channel&format=opus", {"Authorization": f"Bearer {TOKEN}"}
    url = service.ask("GET", "/v1/link", params={"to": to}, headers=headers)["url"]
    with service.http.stream("GET", url):
        for _ in range(2):
            audio, complaints = played("-i", url)
            assert_tone(audio)
            assert complaints == ""


def test_a_scan_of_a_file_as_opus_gives_one_call_and_then_the_rest_of_the_other(serve, tmp_path):
    query = "channel=b&channel=fm&mode=channel&scan=true&format=opus"
    audio, rate = soundfile.read(io.BytesIO(serve(two_calls(tmp_path)).http.get(f"/v1/audio?{query}").content))
    assert (rate, len(audio)) == (16_000, pytest.approx(48_000, abs=2))
    assert amplitude(audio[17_600:22_400], 1000, rate) > 30 * amplitude(audio[17_600:22_400], 600, rate)
    assert pitch(audio[29_600:31_200], rate) == 600


def test_a_listener_hears_just_what_tap_writes(serve, tmp_path):
    plan = two_calls(tmp_path)
    heard = wav_samples(serve(plan).http.get("/v1/audio?channel=b/1&mode=channel").content)[1]
    line = [*COMMAND, "tap", "b/1", "--audio", "--zmq", serve(plan).zmq]
    assert subprocess.run(line, capture_output=True, timeout=PATIENCE).stdout == heard.tobytes()
    assert heard.any()


def test_an_unpaced_file_waits_for_a_player_that_pauses(serve, tmp_path):
    plan = two_calls(tmp_path, loop=True)
    plan["tuners"]["fm"]["audio"] = {"mode": "fm", "rate": "192k"}
    service = serve(plan)
    with service.http.stream("GET", "/v1/audio?channel=fm&mode=channel") as reply:
        pieces = reply.iter_bytes(2**20)
        next(pieces)
        # Longer than a client of a live source may leave its data unread.
        threading.Event().wait(14)
        assert all(len(next(pieces)) == 2**20 for _ in range(16))
    assert "chanbank_listener_steps_dropped_total 0" in service.http.get("/metrics").text


def test_tap_names_the_likely_cause_when_no_audio_comes(serve):
    line = [*COMMAND, "tap", "plain", "--audio", "--zmq", serve(steady_tone()).zmq]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            assert b"`audio`" in process.stderr.readline()
        finally:
            process.kill()


def test_blocks_are_typed_as_iq_unless_audio_is_asked_for(tmp_path):
    (program := tmp_path / "program.py").write_text(
        "from typing import assert_type\n"
        "import numpy as np\n"
        "from numpy.typing import NDArray\n"
        "import chanbank\n"
        "block: chanbank.Block = next(chanbank.subscribe('ipc://radio', 't'))\n"
        "assert_type(block.samples, NDArray[np.complex64])\n"
        "assert_type(next(chanbank.subscribe('ipc://radio', 't', family='audio')).samples, NDArray[np.float32])\n"
    )
    result = subprocess.run([sys.executable, "-m", "mypy", program], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout

"""Mixes, scans and their encodings, from audio that the tests make up."""

import base64
import io
import itertools
import json
import struct

import numpy as np
import pytest
import soundfile

from chanbank.drivers.zmq.wire import Flag
from chanbank.service.outputs.listening.captions import CaptionEncoder
from chanbank.service.outputs.listening.mix import Mixdown
from chanbank.service.outputs.listening.opus import OpusEncoder
from chanbank.service.outputs.listening.timeline import gathered
from chanbank.service.outputs.rtp import RtpStream
from chanbank.service.streaming.sounds import Passage
from support.listening import pitch, sine, sounds

YEARS = 10**8


def in_order(*streams):
    return [sound for _, sound in sorted(itertools.chain(*streams), key=lambda each: each[0])]


def mixed(channels, arriving, rate=8000, scan=False, together=7):
    mix = Mixdown(rate, scan)
    mix.seat(channels, {int(sound.cast.rate) for sound in arriving})
    steps = (gathered(arriving[low : low + together]) for low in range(0, len(arriving), together))
    return np.concatenate([*(audio for each in steps for audio in mix.advance(each)), *mix.finish()])


def keyed(level, *calls, rate=8000, seconds=2):
    audio = np.zeros(seconds * rate, np.int16)
    for start, stop in calls:
        audio[round(start * rate) : round(stop * rate)] = level
    return audio


def test_one_channel_passes_unchanged_even_at_full_scale():
    audio = np.random.default_rng(0).integers(-(2**15), 2**15, (3, 8000))
    audio[1, :2] = -(2**15), 2**15 - 1
    arriving = in_order(sounds(dict(zip("abc", audio, strict=True)), 8000))
    np.testing.assert_array_equal(mixed(["b"], arriving), audio[1])


@pytest.mark.parametrize("second", [0, YEARS])
@pytest.mark.parametrize("rate", [8000, 44_100])
def test_channels_of_any_rate_and_delay_are_aligned_by_the_time_of_their_samples(rate, second):
    parts = {"a": (500, 8000, 0.45), "b": (770, 48_000, 0.03), "c": (1310, 11_025, 0.2)}
    streams = [
        sounds({name: sine(hertz, own, 2)[own // 25 :]}, own, delay, start=second * own + own // 25)
        for name, (hertz, own, delay) in parts.items()
    ]
    audio = mixed(list(parts), in_order(*streams), rate)
    wanted = sum(sine(hertz, rate, 2).astype(int) for hertz, *_ in parts.values())[rate // 25 :]
    assert len(audio) == len(wanted)
    assert abs(audio - wanted)[rate // 50 : -rate // 50].max() < 20


def test_a_loud_mix_is_turned_down_and_neither_wraps_nor_clips():
    audio = mixed(list("abcde"), in_order(sounds(dict.fromkeys("abcde", sine(500, 8000, 1, 30_000)), 8000)))
    assert abs(audio.astype(int) - sine(500, 8000, 1, 32_767)).max() <= 2


def test_the_level_comes_back_after_a_loud_moment():
    arriving = in_order(sounds({"a": keyed(20_000, (0, 2)), "b": keyed(30_000, (0, 0.1))}, 8000))
    audio = mixed(["a", "b"], arriving)
    assert (audio[0], audio[-1]) == (32_767, 20_000)


@pytest.mark.parametrize("together", [1, 7, 40])
def test_a_scan_stays_with_a_transmission_until_it_ends(together):
    slow = sounds({"a": keyed(100, (0.31, 0.803), (1.5, 1.6)), "unasked": keyed(5, (0, 2))}, 8000, delay=0.45)
    quick = sounds({"b": keyed(200, (0.32, 0.5), (0.7, 1.2)), "c": keyed(400, (0.6, 1), (1.1, 1.55))}, 8000)
    audio = mixed(list("abc"), in_order(slow, quick), scan=True, together=together)
    wanted = keyed(100, (0.31, 0.803), (1.55, 1.6)) + keyed(200, (0.803, 1.2)) + keyed(400, (1.2, 1.55))
    np.testing.assert_array_equal(audio, wanted)


@pytest.mark.parametrize(("start", "run", "silence"), [(12_000, 0, 4000), (800_000, 0, 0), (0, 1, 0)])
def test_a_short_gap_is_silence_and_a_long_one_or_a_retune_is_left_out(start, run, silence):
    before = in_order(sounds({"a": [1] * 8000}, 8000), sounds({"b": [2] * 8000}, 8000, 0.4))
    after = in_order(sounds({"a": [4] * 8000}, 8000, 0, start, run), sounds({"b": [8] * 8000}, 8000, 0.4, start, run))
    assert mixed(["a", "b"], before + after).tolist() == [3] * 8000 + [0] * silence + [12] * 8000


def test_a_channel_that_never_comes_holds_the_others_up_only_so_long():
    mix = Mixdown(8000, scan=False)
    mix.seat(["a", "mute"], {8000})
    assert sum(map(len, mix.advance(gathered(in_order(sounds({"a": [1] * 24_000}, 8000)))))) == 8000


@pytest.mark.parametrize("heard", [slice(None), slice(10, None), slice(5, None, 2)])
def test_opus_comes_in_short_pages_and_is_a_whole_stream_for_a_late_or_slow_listener(heard):
    encoder = OpusEncoder(8000)
    framer = encoder.framer()
    steps = [encoder.encode(piece) for piece in sine(1000, 8000, 3).reshape(30, -1)]
    assert all(steps[1:])
    data = b"".join(map(framer.frame, [*steps[heard], encoder.close()]))
    audio, rate = soundfile.read(io.BytesIO(data))
    # The end brings the page and the frame of 20 ms that the encoder was filling.
    assert 0 <= len(audio) - 800 * len(steps[heard]) <= 800 + 160
    assert pitch(audio, rate) == pytest.approx(1000, abs=10)


def rtp_headers(stream, first, count, flags=0, run=1, pieces=None):
    passage = Passage(
        first, np.ones(count, np.int16), flags, 0, [(first, first + count, 0)] if pieces is None else pieces
    )
    headers = [struct.unpack_from(">xBHI", packet) for packet in stream.packets(passage, run, 8000)]
    return [(bool(kind & 0x80), sequence, timestamp) for kind, sequence, timestamp in headers]


def test_rtp_time_wraps_and_never_goes_back_at_a_retune():
    stream = RtpStream("a")
    headers = rtp_headers(stream, 2**32 - 512, 1024) + rtp_headers(stream, 0, 160, run=2)
    assert [(marker, timestamp) for marker, _, timestamp in headers[:2]] == [(True, 2**32 - 512), (False, 0)]
    assert headers[2][0]
    assert headers[2][2] >= 512


def test_rtp_marks_each_transmission_and_sends_nothing_between():
    pieces = [(10, 20, Flag.FIRST | Flag.LAST), (20, 30, Flag.FIRST | Flag.LAST), (90, 100, Flag.FIRST)]
    stream = RtpStream("a")
    headers = rtp_headers(stream, 0, 100, pieces=pieces) + rtp_headers(stream, 100, 100)
    assert [(marker, timestamp) for marker, _, timestamp in headers] == [
        (True, 10),
        (True, 20),
        (True, 90),
        (False, 100),
    ]
    assert rtp_headers(stream, 200, 100, pieces=[]) == []


@pytest.mark.parametrize("rate", [8000, 44_100])
def test_each_sample_of_a_scan_is_captioned_with_its_own_channel_across_rates_and_runs(rate):
    slow, quick = {"a": keyed(1000, (0.25, 0.75))}, {"b": keyed(3000, (0.5, 1.25), rate=16_000)}
    arriving = [
        sound for run in (0, 1) for sound in in_order(sounds(slow, 8000, 0.4, run=run), sounds(quick, 16_000, run=run))
    ]
    encoder = CaptionEncoder(rate)
    mix = Mixdown(rate, True, encoder.captions)
    mix.seat(["a", "b"], {8000, 16_000})
    steps = (gathered(arriving[low : low + 7]) for low in range(0, len(arriving), 7))
    pieces = itertools.chain((audio for each in steps for audio in mix.advance(each)), mix.finish())
    lines = [json.loads(line) for audio in pieces for line in encoder.encode(audio)]
    audio = [base64.b64decode(line["pcm"]) if line["pcm"] else bytes(2 * line["samples"]) for line in lines]
    np.testing.assert_array_equal(np.frombuffer(b"".join(audio), "<i2"), mixed(["a", "b"], arriving, rate, scan=True))
    calls = itertools.groupby(lines, lambda line: line["channel"])
    lengths = [(channel, round(sum(line["samples"] for line in own) / rate, 3)) for channel, own in calls]
    assert lengths == [(None, 0.25), ("a", 0.5), ("b", 0.5), (None, 1), ("a", 0.5), ("b", 0.5), (None, 0.75)]
    assert not encoder.captions

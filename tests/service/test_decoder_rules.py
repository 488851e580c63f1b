"""Decoders' tables, commands, lines and slots, with no service."""

import itertools
import json
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from chanbank.config.decoders import DecoderSettings
from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.config.plan import Tuner
from chanbank.service.layout.layout import sketch, stated_span
from chanbank.service.outputs.decoders.commands import DecoderCommand
from chanbank.service.outputs.decoders.counts import DecoderCounts
from chanbank.service.outputs.decoders.feed import Portion
from chanbank.service.outputs.decoders.lines import LineCutter, line_fields
from chanbank.service.outputs.decoders.slots import SlotFeed
from chanbank.service.outputs.decoders.throttle import PrintThrottle
from chanbank.service.outputs.decoders.workspace import Workspace
from chanbank.service.streaming.ring import Ring
from support.decoding import LIVE, MIDNIGHT_NS

TUNER = {"center": "14M", "rate": "8k"}
BANK = {"first": "14M", "spacing": "4k", "count": 4}
SLOTS = {"slot_seconds": 15, "command": ["cat", "{file}"]}


def laid_out(decoder, running=None, private={}, most=64, **tables):  # noqa: B006
    server = {"decoders": {"d": {"channels": ["t"], "command": ["cat"]} | decoder}, "max_processes": most}
    plan = load_plan({"source": LIVE, "tuners": {"t": TUNER}, "banks": {"b": BANK}, "server": server} | tables)
    return sketch(plan, stated_span(plan.source), running, private, 2 if running else 1)


def command(*words, **settings):
    return DecoderCommand("d", DecoderSettings.parse({"channels": "*", "command": list(words)} | settings))


@pytest.mark.parametrize(
    ("decoder", "key", "words"),
    [
        ({"command": "rtl_433 --password hunter2"}, "command", "must be a list"),
        ({"command": []}, "command", "must be a list"),
        ({"command": ["cat", 5]}, "command", "word 2"),
        ({"command": ["cat", "hunter2\0"]}, "command", "NUL"),
        ({"command": ["/usr/bin/{channel}"]}, "command", "no placeholder"),
        ({"command": ["cat", "{file}"]}, "slot_seconds", "is required"),
        ({"slot_seconds": 15}, "command", "needs {file}"),
        ({"timeout_seconds": 5}, "timeout_seconds", "only with"),
        (SLOTS | {"format": "cs8"}, "format", "WAV"),
        (SLOTS | {"slot_seconds": 86_400}, "slot_seconds", "1 GiB"),
        ({"format": "wav"}, "format", "cu8"),
        ({"gain_db": "loud"}, "gain_db", '"auto" or a number'),
        ({"gain_db": True}, "gain_db", '"auto" or a number'),
        ({"ignore": "x"}, "ignore", "must be a list"),
        ({"ignore": [""]}, "ignore", "empty"),
        ({"files": {"../x": ""}}, "files.../x", "plain file name"),
        ({"channels": []}, "channels", "list of channels"),
        ({"channels": ["@1,2"]}, "channels.0", "not a channel id"),
        ({"channels": ["gone"]}, "channels", "no channel gone"),
        ({"channels": ["b/4"]}, "channels", "no channel b/4"),
        ({"format": "audio"}, "channels", "tuners.t has no `audio`"),
    ],
)
def test_a_bad_table_is_refused_by_name(decoder, key, words):
    with pytest.raises(PlanError) as refusal:
        laid_out(decoder)
    assert refusal.value.field == f"server.decoders.d.{key}"
    assert words in refusal.value.reason
    assert "hunter2" not in refusal.value.reason


def test_processes_are_counted_once_for_each_channel_of_the_plan():
    private = {"@14000000,8000": Tuner.parse(TUNER)}
    running = laid_out({"channels": "*"}, private=private, most=5)
    laid_out({"channels": ["b/1", "b", "b/2", "t", "t"]}, most=5)
    laid_out({"channels": "*", "format": "audio"}, most=1, tuners={"t": TUNER | {"audio": {"mode": "usb"}}})
    with pytest.raises(PlanError, match=r"max_processes: the decoders need 6 processes.* limit is 5"):
        laid_out({"channels": "*"}, running, most=5, tuners={"t": TUNER, "u": TUNER})


def test_a_new_channel_cannot_pass_its_name_as_an_option():
    with pytest.raises(PlanError, match=r"tuners\.--help: .* option"):
        laid_out({"channels": "*", "command": ["cat", "{channel}"]}, tuners={"--help": TUNER})


def test_only_the_five_placeholders_are_filled_in():
    others = ['{"a": {}}', "{other} {0} {rate!r} {", "$HOME `id`"]
    filled = command("cat", "{channel}:{rate}", "{{center}}", "{center_mhz}", "{file}", *others, slot_seconds=1)
    words = filled.words("b/3", Fraction(100_000, 3), 14_074_000.4, "x.wav")
    assert words == ["cat", "b/3:33333", "{14074000}", "14.074", "x.wav", *others]
    assert [command("cat", "{center_mhz}").words("t", 1, hz)[1] for hz in (1e8, 0, 10_489_540_001)] == [
        *("100", "0", "10489.540001")
    ]


def test_a_program_that_cannot_run_names_its_decoder(tmp_path):
    (tmp_path / "text").touch()
    for program, words in (("no-such-decoder", "on the PATH"), (tmp_path / "text", "not an executable")):
        with pytest.raises(PlanError, match=rf"server\.decoders\.d\.command: .*{words}"):
            command(str(program))


def test_passwords_that_a_program_repeats_are_masked():
    words = ["cat", "mqtt://me:first@host,user=me,pass=second,retain=0", "--api-key", "third", "-f", "433920000"]
    expected = "cat mqtt://me:***@host,user=me,pass=***,retain=0 --api-key *** -f 433920000"
    assert command(*words).masked(" ".join(words)) == expected


@pytest.mark.parametrize("size", [1, 7, 4096, 2**16])
def test_lines_are_the_same_however_they_are_read(size):
    long = b"x" * 70_000 if size > 1 else b"x"
    printed = b"one\r\n\n \r\n<skip> me\n" + long + b"\nnot <skip>\n\xff\0\rtwo\nlast\n"
    cutter = LineCutter(["<skip>"])
    lines = [line for start in range(0, len(printed), size) for line in cutter.cut(printed[start : start + size])]
    assert lines == [b"one", long[: 2**16], b"not <skip>", b"\xff\0\rtwo", b"last"]


def test_only_json_that_any_reader_takes_becomes_data():
    for text in ('{"a": [1, 2.5, null], "event": "x"}', " [18446744073709551616]", json.dumps([[]] * 100)):
        assert line_fields(text.encode()) == {"data": json.loads(text)}
    odd = ["123", "true", '"a"', "[0] APRS", '{"a": NaN}', "[1e999]", f"[{'9' * 5000}]", '["\\ud800"]']
    for text in (*odd, "[" * 200 + "]" * 200, "[" * 30_000 + "]" * 30_000):
        assert line_fields(text.encode()) == {"line": text}
    assert line_fields(b"a\xff\x1b") == {"line": "a\ufffd\x1b"}
    assert len(line_fields(b"\xff" * 2**16)["line"].encode()) <= 2**16


@pytest.mark.parametrize(("floods", "together"), [(1, 1000), (2, 2000), (16, 2000)])
def test_floods_share_one_allowance(floods, together):
    crowd, passed = set(), []
    throttles = [PrintThrottle(DecoderCounts(), crowd) for _ in range(floods)]
    for now in np.arange(0, 12, 0.01):
        for throttle in throttles:
            while throttle.allows(now):
                throttle.note_line(now)
                passed.append(now)
    assert np.count_nonzero(np.array(passed) >= 2) / 10 == pytest.approx(together, rel=0.05)


@pytest.fixture
def slots():
    """Gives a function that feeds (first, stop, centre) at 10 S/s to slots of 1 s, and says which are whole."""
    workspace = Workspace()

    def feed(*stretches, delay=0):
        around = SimpleNamespace(workspace=workspace, live=False, drifts=False, crowd=set())
        slots = SlotFeed(command("cat", "{file}", slot_seconds=1, format="audio"), "t", around, DecoderCounts())
        ring = Ring(None, np.zeros(0))
        ring.start_time_ns = MIDNIGHT_NS
        for first, stop, center in stretches:
            slots.take(Portion(np.arange(first, stop, dtype=np.int16), first, Fraction(10), center, ring, delay))
        slots.end()
        whole = {(slot.time_ns - MIDNIGHT_NS) // 10**9: slot for slot in slots._waiting}
        assert sorted(workspace.root.glob("*/*")) == sorted(slot.folder / slot.name for slot in whole.values())
        for second, slot in whole.items():
            assert np.fromfile(slot.folder / slot.name, np.int16, offset=44).tolist() == [
                *range(10 * second, 10 * second + 10)
            ]
            slot.discard()
        return {second: slot.center for second, slot in whole.items()}, slots.counts.skipped_slots

    yield feed
    workspace.close()


def test_a_slot_with_a_gap_or_a_move_is_skipped_and_counted_once(slots):
    assert slots((3, 17, 1), (17, 35, 1)) == ({1: 1, 2: 1}, 2)
    assert slots((0, 12, 1), (13, 14, 1), (15, 30, 1)) == ({0: 1, 2: 1}, 1)
    assert slots((0, 15, 1), (40, 50, 1)) == ({0: 1, 4: 1}, 3)
    assert slots((0, 15, 1), (15, 30, 2)) == ({0: 1, 2: 2}, 1)
    assert slots((0, 10, 1), (10, 20, 2)) == ({0: 1, 1: 2}, 0)


def test_audio_that_hears_early_of_a_move_skips_the_slot_that_has_it(slots):
    assert slots((0, 18, 1), (18, 40, 2), delay=0.4) == ({0: 1, 3: 2}, 2)
    assert slots((0, 18, 1), (18, 19, 2), (20, 40, 2), delay=0.4) == ({0: 1, 3: 2}, 2)


def slots_of_a_radio(folder, offset_at, clock="host", drifts=True):
    """Each whole slot's number and how late it truly begins, and the skips, in 10 minutes of 5 s slots at 2 kS/s."""
    names, rate = itertools.count(), 2000
    workspace = SimpleNamespace(new_folder=lambda _: (made := folder / str(next(names))).mkdir() or made)
    around = SimpleNamespace(workspace=workspace, live=False, drifts=drifts, crowd=set())
    slots = SlotFeed(command("cat", "{file}", slot_seconds=5), "t", around, DecoderCounts())
    ring, random = Ring(None, np.zeros(0)), np.random.default_rng(1)
    ring.start_time_ns, ring.clock = MIDNIGHT_NS, clock
    for first in range(0, 600 * rate, 1999):
        stalled = first // rate % 47 in (44, 45, 46)
        ring.clock_offset = offset_at(first / rate) + random.exponential(0.005) + 2 * stalled
        slots.take(Portion(np.arange(first, first + 1999).astype(np.complex64), first, Fraction(rate), 1, ring))
    slots.close()
    numbers, lateness = [], []
    for slot in slots._waiting:
        indices = np.fromfile(slot.folder / slot.name, np.complex64, offset=44).real
        assert np.array_equal(indices, indices[0] + np.arange(5 * rate))
        numbers.append((slot.time_ns - MIDNIGHT_NS) // (5 * 10**9))
        lateness.append(int(indices[0]) / rate + offset_at(indices[0] / rate) - 5 * numbers[-1])
    # The last was cut short.
    return np.array(numbers), np.array(lateness), slots.counts.skipped_slots - 1


@pytest.mark.parametrize("drift", [-8e-4, 8e-4])
def test_slots_stay_on_utc_as_the_crystal_drifts(tmp_path, drift):
    numbers, lateness, skipped = slots_of_a_radio(tmp_path, lambda seconds: drift * seconds)
    assert (numbers[:119].tolist(), skipped) == ([*range(119)], 0)
    assert abs(lateness).max() < 0.04


@pytest.mark.parametrize("step", [-3601.0, -1.0, 1.0, 86_402.0])
def test_slots_follow_a_step_of_the_hosts_clock(tmp_path, step):
    numbers, lateness, skipped = slots_of_a_radio(tmp_path, lambda seconds: step * (seconds > 301))
    assert np.count_nonzero(abs(lateness) > 0.04) <= 2
    assert len(numbers) >= 117
    assert skipped <= 1


@pytest.mark.parametrize("source", [{"clock": "source"}, {"drifts": False}])
def test_a_source_with_times_of_its_own_keeps_them(tmp_path, source):
    numbers, lateness, _ = slots_of_a_radio(tmp_path, lambda _: 7, **source)
    assert (numbers.tolist(), set(lateness)) == ([*range(120)], {7})

"""The kernels are NEON code, and channels keep the signal contract. run.sh starts this under QEMU."""

import re

import numpy as np
import zmq

from chanbank import Channelizer
from chanbank.drivers.zmq import sending
from chanbank.dsp.kernels import abreast, analysis, bands, filters, lanes, large, mixing, synthesis
from chanbank.stages import HilbertDemodulator
from support.contract import assert_tone, decibels, level, run_whole, tone
from support.definitions import assert_close, down_converted, noise

VECTOR_KERNELS = [
    analysis.analyse,
    abreast.resample_abreast,
    filters.decimate,
    filters.resample,
    filters.demodulate_half_band,
    mixing.mix,
    lanes._run,
    large._run,
    bands.filter_bands,
    synthesis.synthesise,
]
RATE, SAMPLES, EDGE = 1_600_000, 60_000, 100


def crowd(route):
    return {"tuners": {f"t{n}": {"center": 23_003 * n - 400_000, "rate": 22_050, "route": route} for n in range(36)}}


# A plan, the stages that it is here for, and one channel: its name, row, centre and rate.
CASES = {
    "bank": ({"banks": {"b": {"count": 16}}}, {"AnalysisBank"}, ("b", 11, 300_000, 100_000)),
    "off-grid bank": (
        {"banks": {"b": {"first": -301_234, "spacing": 25_000, "count": 21, "rate": 22_050, "route": "bank"}}},
        {"AnalysisBank", "AbreastResampler"},
        ("b", 20, 198_766, 22_050),
    ),
    "crowd of tuners": (crowd("bank"), {"AnalysisBank", "AbreastResampler"}, ("t35", ..., 405_105, 22_050)),
    "convolution": (crowd("convolution"), {"FrameTransform", "BandFilter"}, ("t35", ..., 405_105, 22_050)),
    "recombination": (
        {"tuners": {"t": {"center": 123_457, "rate": 400_000, "route": "recombine"}}},
        {"SynthesisBank"},
        ("t", ..., 123_457, 400_000),
    ),
    "lone tuner": (
        {"tuners": {"t": {"center": 123_457, "rate": 44_100, "route": "direct"}}},
        {"Mixer", "Resampler"},
        ("t", ..., 123_457, 44_100),
    ),
    "bank on a real source": (
        {"source": {"real": True}, "banks": {"b": {"first": 100_000, "spacing": 50_000, "count": 12, "route": "bank"}}},
        {"AnalysisBank"},
        ("b", 4, 300_000, 50_000),
    ),
    "tuner on a real source": (
        {"source": {"real": True}, "tuners": {"t": {"center": 323_457, "rate": 50_000, "route": "direct"}}},
        {"BandSelector"},
        ("t", ..., 323_457, 50_000),
    ),
}


def check_assembly(kernel):
    count = len(re.findall(r"\bfml[as]\s+v\d+\.4s", kernel.inspect_asm(kernel.signatures[0])))
    print(f"{kernel.__name__}: {count} NEON multiply-adds")
    assert count


def check_tones(title, plan, stages, channel):
    name, row, center, rate = channel
    source = {"rate": RATE} | plan.get("source", {})

    def output(offset):
        channelizer = Channelizer(plan | {"source": source}, workers=1)
        used = {type(node.stage).__name__ for node in channelizer._graph._nodes}
        assert stages <= used, f"{title} takes {used}"
        samples = tone(center + offset, RATE, SAMPLES, real=source.get("real", False))
        return run_whole(channelizer, samples)[name][row][EDGE:-EDGE]

    assert_tone(output(rate // 7), EDGE, rate, rate // 7)
    leak = decibels(level(output(-rate * 7 // 10)) / 0.5)
    print(f"{title}: passband ok, stopband {leak:.1f} dB")
    assert leak <= -80


def check_half_band():
    offsets = np.arange(-15, 16)
    taps = np.where(offsets % 2, np.sinc(offsets / 2) / 2, (offsets == 0) / 2)
    samples = noise(0, 3001, real=True)
    assert_close(HilbertDemodulator(taps)(samples), down_converted(samples, 0, taps, 0.25, 2))
    print("half-band demodulator: ok")


def check_sending():
    assert sending._native_send()
    with zmq.Context() as context, context.socket(zmq.PAIR) as sender, context.socket(zmq.PAIR) as receiver:
        sender.bind("inproc://rows")
        receiver.connect("inproc://rows")
        envelopes, payloads = np.arange(8, dtype=np.uint8).reshape(2, 4), tone(1, 7, 6).reshape(2, 3)
        assert sending.send_rows(sender, envelopes, np.array([0, 1]), payloads, np.array([1, 0])) == 2
        assert receiver.recv_multipart() == [b"\0\1\2\3", payloads[1].tobytes()]
        assert receiver.recv_multipart() == [b"\5\6\7", payloads[0].tobytes()]
    print("sending: ok")


if __name__ == "__main__":
    for kernel in VECTOR_KERNELS:
        check_assembly(kernel)
    for title, case in CASES.items():
        check_tones(title, *case)
    check_half_band()
    check_sending()

"""Transmissions that real decoders know, as complex baseband."""

import json
from datetime import datetime

import numpy as np

_START = "2025-06-01T12:00:00Z"
NOON = datetime.fromisoformat(_START).timestamp()


def bits_of(value, width):
    return [value >> shift & 1 for shift in reversed(range(width))]


def held(symbols, baud, rate):
    return np.asarray(symbols, float)[np.arange(len(symbols) * rate // baud) * baud // rate]


def frequency_modulated(hertz, rate):
    return np.exp(2j * np.pi * np.cumsum(hertz) / rate)


def nexus_sensor(identity, celsius, humidity, rate):
    """On-off keying in which the gap after each 500 us pulse holds a bit."""
    bits = [*bits_of(identity, 8), 1, 0, 0, 0, *bits_of(round(10 * celsius), 12), 1, 1, 1, 1, *bits_of(humidity, 8)]
    gaps = [*(4 if bit else 2 for bit in bits), 8] * 6
    return held([slot for gap in gaps for slot in [1] + [0] * gap], 2000, rate)


def _pocsag_word(data):
    """21 bits, then their BCH(31, 21) check and even parity."""
    remainder = data << 10
    for shift in reversed(range(21)):
        if remainder >> (shift + 10) & 1:
            remainder ^= 0b11101101001 << shift
    word = data << 10 | remainder
    return word << 1 | word.bit_count() & 1


def pocsag_page(address, text, rate):
    sync, idle = 0x7CD215D8, 0x7A89C197
    letters = "".join(f"{ord(letter):07b}"[::-1] for letter in text)
    pieces = [letters[start : start + 20].ljust(20, "0") for start in range(0, len(letters), 20)]
    words = [idle] * 2 * (address % 8) + [_pocsag_word(address >> 3 << 2 | 3)]
    words += [_pocsag_word(int(f"1{piece}", 2)) for piece in pieces]
    words += [idle] * (16 + -len(words) % 16)
    batches = [word for start in range(0, len(words), 16) for word in [sync, *words[start : start + 16]]]
    bits = [1, 0] * 288 + [bit for word in batches for bit in bits_of(word, 32)]
    return frequency_modulated(4500 * (1 - 2 * held(bits, 1200, rate)), rate)


def ais_position(mmsi, latitude, longitude, rate):
    """A class A position report: an HDLC frame, in NRZI, on GMSK at 9,600 baud."""
    place = [(round(longitude * 600_000), 28), (round(latitude * 600_000), 27)]
    fields = [(1, 6), (0, 2), (mmsi, 30), (0, 23), *place, (0, 52)]
    message = [bit for value, width in fields for bit in bits_of(value, width)]
    sent = [bit for start in range(0, len(message), 8) for bit in reversed(message[start : start + 8])]
    check = 0xFFFF
    for bit in sent:
        check = check >> 1 ^ (0x8408 if (check ^ bit) & 1 else 0)
    body = "".join(map(str, [*sent, *reversed(bits_of(check ^ 0xFFFF, 16))])).replace("11111", "111110")
    frame = "1" * 8 + "01" * 12 + "01111110" + body + "01111110" + "1" * 8
    levels = np.cumprod([1 if bit == "1" else -1 for bit in frame])
    spread = np.sqrt(np.log(2)) / (2 * np.pi * 0.4) * rate / 9600
    pulse = np.exp(-0.5 * (np.arange(-round(4 * spread), round(4 * spread) + 1) / spread) ** 2)
    return frequency_modulated(2400 * np.convolve(held(levels, 9600, rate), pulse / pulse.sum(), "same"), rate)


def on_air(path, rate, center, transmissions, amplitude=0.02, pause_seconds=0.25):
    """Write each transmission at its frequency, all at once, over noise. Return the plan's source for the file."""
    pause = int(rate * pause_seconds)
    count = max(map(len, transmissions.values())) + 2 * pause
    air = amplitude / 20 * np.random.default_rng(0).standard_normal(2 * count).view(complex)
    for frequency, signal in transmissions.items():
        carrier = np.exp(2j * np.pi * (frequency - center) / rate * np.arange(len(signal)))
        air[pause : pause + len(signal)] += amplitude * signal * carrier
    air.astype("<c8").tofile(path)
    return {"kind": "file", "path": str(path), "format": "cf32", "rate": rate, "center": center}


def on_wide_air(path, rate, center, transmissions, narrow_rate, noise=0.02):
    """As `on_air`, for minutes of narrow signals: an 8-bit SigMF file that begins at noon, UTC.

    Each signal is at `narrow_rate` and has its own level. Joining its samples by lines is one product of matrices.
    """
    hold, count = rate // narrow_rate, max(map(len, transmissions.values()))
    assert hold * narrow_rate == rate
    signals = np.stack([np.pad(each, (0, count + 1 - len(each))) for each in transmissions.values()], axis=1)
    turns = (np.array(list(transmissions)) - center) / rate
    carriers = np.exp(2j * np.pi * np.outer(turns, np.arange(hold)))
    lines = (128 * np.vstack([carriers, carriers * np.arange(hold) / hold])).astype("<c8")
    rng, step = np.random.default_rng(0), 2**17 // hold
    hiss = 128 * noise * rng.standard_normal(2**23, np.float32)
    with path.with_suffix(".sigmf-data").open("wb") as file:
        for start in range(0, count, step):
            part = signals[start : start + step + 1]
            phases = np.exp(2j * np.pi * np.outer(hold * (start + np.arange(len(part) - 1)), turns))
            air = np.hstack([part[:-1] * phases, np.diff(part, axis=0) * phases]).astype("<c8") @ lines
            air = air.view("<f4").ravel()
            air += hiss[rng.integers(len(hiss) - len(air)) :][: len(air)]
            np.rint(air, out=air).astype("i1").tofile(file)
    capture = {"core:sample_start": 0, "core:frequency": center, "core:datetime": _START}
    overall = {"core:datatype": "ci8", "core:sample_rate": rate, "core:version": "1.2.0"}
    path.with_suffix(".sigmf-meta").write_text(json.dumps({"global": overall, "captures": [capture]}))
    return {"kind": "file", "path": str(path.with_suffix(".sigmf-meta"))}

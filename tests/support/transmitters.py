"""Transmissions that real decoders know, as complex baseband."""

import numpy as np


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


def on_air(path, rate, center, transmissions, amplitude=0.02):
    """Write each transmission at its frequency, all at once, over noise. Return the plan's source for the file."""
    pause = rate // 4
    count = max(map(len, transmissions.values())) + 2 * pause
    air = amplitude / 20 * np.random.default_rng(0).standard_normal(2 * count).view(complex)
    for frequency, signal in transmissions.items():
        carrier = np.exp(2j * np.pi * (frequency - center) / rate * np.arange(len(signal)))
        air[pause : pause + len(signal)] += amplitude * signal * carrier
    air.astype("<c8").tofile(path)
    return {"kind": "file", "path": str(path), "format": "cf32", "rate": rate, "center": center}

"""Headers as other programs write them."""

import struct

NOON = 1_709_993_107
"""2024-03-09T14:05:07Z."""


def pmt(value, link=b"\x09"):
    """GNU Radio's serialization. Bytes stand as they are."""
    match value:
        case bytes():
            return value
        case bool():
            return bytes([not value])
        case int():
            return struct.pack(">Bi", 3, value)
        case float():
            return struct.pack(">Bd", 4, value)
        case str():
            return struct.pack(">BH", 2, len(value)) + value.encode()
        case tuple():
            return struct.pack(">BI", 12, len(value)) + b"".join(map(pmt, value))
    return b"".join(link + b"\x07" + pmt(key) + pmt(each) for key, each in value.items()) + b"\x06"


def segment_header(size, time=0.0, rate=1000.0, item=(5, True, 8), second=NOON, link=b"\x09", **extras):
    """The File Meta Sink's, for `size` bytes that begin `time` after `second`."""

    def long(number):
        return struct.pack(">BQ", 11, number)

    tail = pmt(extras, link)
    fields = {"bytes": long(size), "strt": long(149 + len(tail)), "cplx": item[1], "type": item[0], "size": item[2]}
    return pmt(fields | {"rx_time": (long(second), float(time)), "rx_rate": rate, "version": 0}, link) + tail


def blue(
    data, code="CF", order="<", data_order="<", step=1e-3, kind=1000, unit=1, detached=False, main=b"", **keywords
):
    """A Midas BLUE file that begins a quarter of a second after NOON."""
    tail = b""
    for name, value in keywords.items():
        form, body = (b"A", value.encode()) if isinstance(value, str) else (b"D", struct.pack(f"{order}d", value))
        whole = -(-(8 + len(body) + len(name)) // 8) * 8
        entry = struct.pack(f"{order}ihBc", whole, whole - len(body), len(name), form) + body + name.encode()
        tail += entry.ljust(whole, b"\0")
    held = b"" if detached else data.ljust(-(-len(data) // 512) * 512, b"\0") if tail else data
    head = bytearray(512)
    head[:12] = b"BLUE" + b"".join(b"EEEI" if each == "<" else b"IEEE" for each in (order, data_order))
    struct.pack_into(f"{order}i", head, 12, detached)
    struct.pack_into(f"{order}2i2d", head, 24, 1 + len(held) // 512, len(tail), 0 if detached else 512, len(data))
    struct.pack_into(f"{order}i2s2xd", head, 48, kind, code.encode(), NOON + 631_152_000)
    struct.pack_into(f"{order}i92s2di", head, 160, len(main), main, 0.25, step, unit)
    return bytes(head) + held + tail

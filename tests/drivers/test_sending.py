import numpy as np
import pytest
import zmq

from chanbank.drivers.zmq import sending, sockets


@pytest.mark.parametrize("native", [True, False])
def test_rows_are_sent_until_the_socket_is_full(native, monkeypatch):
    assert sending._native_send()
    if not native:
        monkeypatch.setattr(sending, "_native_send", lambda: None)
    envelopes = np.frombuffer(bytearray(b"..abcdef.ghi" * 20), np.uint8).reshape(-1, 4)
    starts, rows, payloads = np.tile([2, 0, 1], 20), np.tile([2, 0, 2], 20), np.arange(12, dtype="<u2").reshape(3, 4)
    with (
        sockets.open_socket(zmq.XPUB, xpub_nodrop=1, sndhwm=5) as publisher,
        sockets.open_socket(zmq.SUB, rcvhwm=5) as sub,
    ):
        publisher.bind(f"inproc://{native}")
        sub.subscribe("")
        sub.connect(f"inproc://{native}")
        publisher.recv()
        assert sending.send_rows(publisher, envelopes, starts, payloads[:, 1:3], rows) == 10
        wanted = [[b"ab", b"\x09\0\x0a\0"], [b"cdef", b"\x01\0\x02\0"], [b"ghi", b"\x09\0\x0a\0"]]
        assert [sub.recv_multipart() for _ in range(3)] == wanted

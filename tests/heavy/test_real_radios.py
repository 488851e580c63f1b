"""A minute on each real driver, over its stand-in hardware."""

import contextlib
import time

import pytest

from support.contract import assert_unbroken
from support.namespace import isolated
from support.stand_ins import StandIn, rtl_tcp_server, stand_in_environment


@isolated
@pytest.mark.parametrize(
    ("driver", "rate"), [("rtlsdr", "2.4M"), ("hackrf", "4M"), ("airspy", "2.5M"), ("rtl_tcp", "2.4M")]
)
def test_a_minute_has_no_gap_and_keeps_time(serve, tmp_path, driver, rate):
    radio = StandIn(tmp_path, driver.replace("rtl_tcp", "rtlsdr"))
    with contextlib.ExitStack() as stack:
        source = {"kind": "soapy", "args": f"driver={driver}"}
        if driver == "rtl_tcp":
            source = {"kind": "rtl_tcp", "address": f"127.0.0.1:{stack.enter_context(rtl_tcp_server(tmp_path))}"}
        plan = {"source": source | {"rate": rate, "center": "100M"}, "banks": {"b": {"count": 16}}}
        service = serve(plan, env=stand_in_environment(tmp_path))
        subscription = service.subscribe("b/8")
        last = next(subscription)
        end, lateness = last.index + 60 * last.rate, {}
        while last.index < end:
            assert_unbroken([last, last := next(subscription)])
            second = int(last.index / last.rate)
            if second not in lateness:
                assert service.http.get("/readyz").status_code == 200
            late = time.time() - last.time_ns / 1e9 - len(last.samples) / last.rate
            lateness[second] = min(late, lateness.get(second, late))
        status = service.get("/v1/status")
        # Before rtl_tcp is stopped, which the service rightly warns of.
        warnings = [line for line in service.log if "warning" in line and "analogue filter" not in line]
    # The least in each whole second, since a sample also waits for its buffer to fill and for this test.
    assert all(abs(late) < 0.1 for late in list(lateness.values())[1:-1]), lateness
    assert (status["lost"]["gaps"], status["reopenings"], radio.record()["dropped"]) == (0, 0, 0)
    assert abs(status["clock"]["drift_ms"]) < 100
    assert not warnings

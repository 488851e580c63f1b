import pytest

from chanbank.drivers.soapy.losses import Losses

RATE = 1e6


def receive(losses, count, now, stamp=None):
    loss = losses.account(count, stamp, now)
    losses.observe(now)
    return loss


def test_an_estimate_counts_what_was_queued_before_the_overflow():
    losses = Losses(RATE)
    receive(losses, 1000, 10.001)
    # These were taken straight after the first, and read late.
    receive(losses, 1000, 10.3)
    losses.suspected = True
    lost, estimated = receive(losses, 1000, 10.503)
    assert estimated
    assert lost == pytest.approx(500_000, rel=0.001)
    assert receive(losses, 1000, 10.504) is None


@pytest.mark.parametrize("ppm", [-200, 200])
def test_an_hour_of_drift_does_not_enter_an_estimate(ppm):
    losses = Losses(RATE)
    for second in range(1, 3601):
        receive(losses, 1_000_000 + ppm, second)
    losses.suspected = True
    assert receive(losses, 1000, 3600.101)[0] == pytest.approx(100_000, abs=1)


def test_an_estimate_is_at_least_one():
    losses = Losses(RATE)
    receive(losses, 1000, 1)
    losses.suspected = True
    assert receive(losses, 1000, 1) == (1, True)


def test_utc_timestamps_keep_single_samples():
    losses, start = Losses(56e6), 1_800_000_000 * 10**9
    assert receive(losses, 2000, 0, start) is None
    assert receive(losses, 2000, 0, start + round(2000 / 0.056)) is None
    assert receive(losses, 2000, 0, start + round(4001 / 0.056)) == (1, False)


def test_timestamps_that_jitter_are_given_up(caplog):
    losses = Losses(RATE)
    results = [receive(losses, 1000, step / 1000, step * 10**6 + step % 2 * 50_000) for step in range(100)]
    assert not any(results[8:])
    assert len(caplog.messages) == 1

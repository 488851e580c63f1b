import pytest

from chanbank.drivers.soapy.losses import UNKNOWN_SIZE, LossFinder

RATE = 1e6


def receive(losses, count, now, stamp=None):
    loss = losses.account(count, stamp, now)
    losses.observe(now)
    return loss


def test_a_reported_loss_without_timestamps_has_no_known_size():
    losses = LossFinder(RATE)
    receive(losses, 1000, 1)
    losses.suspected = True
    assert receive(losses, 1000, 1) == UNKNOWN_SIZE
    assert receive(losses, 1000, 1.001) is None


def test_utc_timestamps_keep_single_samples():
    losses, start = LossFinder(56e6), 1_800_000_000 * 10**9
    assert receive(losses, 2000, 0, start) is None
    assert receive(losses, 2000, 0, start + round(2000 / 0.056)) is None
    assert receive(losses, 2000, 0, start + round(4001 / 0.056)) == (1, False)


@pytest.mark.parametrize(("passed", "loss"), [(0.5, (500_000, False)), (0, None)])
def test_a_jump_is_believed_only_if_that_time_has_passed(passed, loss):
    losses = LossFinder(RATE)
    receive(losses, 1000, 1.001, 0)
    assert receive(losses, 1000, 1.002 + passed, 501_000_000) == loss


@pytest.mark.parametrize("count", [100, 5000, 131_072])
def test_timestamps_that_run_fast_cannot_go_on_making_losses(count, caplog):
    losses = LossFinder(RATE)
    results = [receive(losses, count, step * count / RATE, 2000 * step * count) for step in range(1000)]
    assert sum(loss[0] for loss in results if loss) <= 0.021 * RATE
    assert len(caplog.messages) == 1


def test_timestamps_that_jitter_are_given_up(caplog):
    losses = LossFinder(RATE)
    results = [receive(losses, 1000, step / 1000, step * 10**6 + step % 2 * 50_000) for step in range(100)]
    assert not any(results[8:])
    assert len(caplog.messages) == 1

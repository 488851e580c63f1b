"""A recording that lasts through many changes."""

import numpy as np

from support.contract import assert_unbroken, take_until
from support.takes import after, read, recording_plan


def test_a_tuner_moved_1000_times_gives_one_pair_with_every_sample_and_centre(serve, tmp_path):
    service = serve(recording_plan(tmp_path, latency_ms=1))
    subscription = service.subscribe("t")
    blocks = [next(subscription)]
    service.ask("POST", "/v1/recordings", {"channels": ["t"], "name": "moving"})
    for step in range(1, 1001):
        service.ask("PATCH", "/v1/tuners/t", {"center": 100_100_000 + step})
        blocks += take_until(subscription, lambda block, step=step: block.revision > step)
    after(service, 16_000)
    (file,) = service.ask("DELETE", "/v1/recordings/moving")["files"]
    captures = read(tmp_path / "out" / file)
    assert_unbroken(blocks)
    live, first = np.concatenate([block.samples for block in blocks]), captures[0][0]["core:global_index"]
    assert [capture["core:frequency"] for capture, _ in captures[-990:]] == list(range(100_100_011, 100_101_001))
    for capture, samples in captures[:-1]:
        assert capture["core:global_index"] - capture["core:sample_start"] == first
        np.testing.assert_array_equal(samples, live[capture["core:global_index"] - blocks[0].index :][: len(samples)])

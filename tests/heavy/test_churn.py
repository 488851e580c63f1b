"""Hundreds of channels and clients that come and go."""

from concurrent.futures import ThreadPoolExecutor

import httpx

from support.contract import assert_unbroken, simulated
from support.service import PATIENCE, until

PLAN = {"source": simulated(100_103_000), "banks": {"b": {"count": 16}}}


def test_churn_of_channels_and_clients_leaves_memory_and_descriptors_level(serve):
    service = serve(PLAN)
    neighbour = service.subscribe("b/9")
    blocks = [next(neighbour)]

    def churn(client, turns):
        with httpx.Client(base_url=service.url, timeout=PATIENCE, trust_env=False) as http:
            for turn in range(turns):
                table, body = ("banks", {"count": 3 + (client + 8 * turn) % 70})
                if turn % 2:
                    table, body = "tuners", {"center": 100_000_000 + turn, "rate": 8000 * (1 + client)}
                assert http.put(f"/v1/{table}/c{client}", json=body).status_code == 200
                with service.subscribe(f"c{client}") as own:
                    next(own)
                assert http.delete(f"/v1/{table}/c{client}").status_code == 200

    usage = []
    with ThreadPoolExecutor(8) as pool:
        for turns in (20, 43):
            for job in [pool.submit(churn, client, turns) for client in range(8)]:
                while not job.done():
                    blocks.append(next(neighbour))
                job.result()
            until(lambda: service.get("/v1/status")["subscribers"] == 1)
            usage.append(service.usage())
    assert_unbroken(blocks)
    assert usage[1][0] < usage[0][0] + 30_000_000
    until(lambda: service.usage()[2] <= usage[0][2])

"""The service's state in numbers."""

import contextlib
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
from fastapi import APIRouter

from chanbank.service.receiver import Receiver
from chanbank.service.rest import models
from chanbank.service.rest.etags import etag_of
from chanbank.service.rest.figures import figures_of
from chanbank.service.rest.requests import Running

router = APIRouter(prefix="/v1", tags=["watching"])
VERSION = version("chanbank")
_LONGEST_SOCKET_PATH = 107


def _from_anywhere(endpoint: str) -> str:
    """A client is seldom in the service's working folder, so it gets a socket's whole path, if it could use that."""
    scheme, _, path = endpoint.partition("://")
    if scheme == "ipc" and not path.startswith(("/", "@")):
        with contextlib.suppress(FileNotFoundError):
            whole = Path.cwd() / path
            if len(bytes(whole)) <= _LONGEST_SOCKET_PATH and str(whole).isprintable():
                return f"ipc://{whole}"
    return endpoint


def status_of(receiver: Receiver) -> models.Status:
    engine, tally, trouble = receiver.engine, receiver.tally, receiver.trouble()
    places = engine.places
    ring, layout = places.ring, places.program.layout
    source, offset = receiver.ingest.source, ring.clock_offset
    latencies = 1000 * np.array(tally.latencies.copy())
    active = sum(len(rows) for name, rows in places.program.rows.items() if name not in layout.private)
    recent = np.percentile(latencies, [50, 99]).tolist() if active and len(latencies) else None
    return models.Status(
        version=VERSION,
        ready=not trouble,
        trouble=trouble,
        uptime_seconds=time.monotonic() - receiver.started,
        revision=layout.revision,
        etag=etag_of(layout),
        run=str(ring.run),
        index=ring.contents.head,
        zmq=_from_anywhere(receiver.publisher.listener.endpoint),
        curve_public_key=receiver.publisher.listener.public_key,
        workers=engine.pool.count,
        load=tally.load,
        latency=models.Latency(median_ms=recent[0], p99_ms=recent[1]) if recent else None,
        ring_seconds=ring.capacity / float(ring.span.rate),
        ring_fill=min(1, max(0, ring.contents.head - engine.position) / ring.capacity),
        channels=sum(route.group.count for route in layout.planned.values()),
        active_channels=active,
        subscriptions=len(receiver.publisher.listener.prefixes),
        subscribers=receiver.publisher.listener.peers,
        awaited_subscribers=engine.awaited,
        private_tuners=len(layout.private),
        rtl_tcp_clients=len(receiver.rtl_tcp.clients) if receiver.rtl_tcp else 0,
        samples_in=tally.samples_in,
        samples_out=tally.samples_out,
        messages=tally.messages,
        lost=models.Losses(gaps=tally.gaps, source_samples=tally.source_lost, channel_samples=tally.channel_lost),
        non_finite=tally.non_finite,
        reopenings=source.reopenings,
        clock=models.Clock(
            origin=ring.clock,
            drift_ms=None if offset is None else round(-1000 * offset, 3),
            delivered_rate=receiver.ingest.clock.delivered_rate,
        ),
        clipped=tally.clipped,
        **dict(figures_of(receiver)),
    )


@router.get("/status")
async def get_status(receiver: Running) -> models.Status:
    """Load, latency and losses."""
    return status_of(receiver)

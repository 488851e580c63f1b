"""Prometheus metrics. Their number depends on [server] alone, and not on the channels."""

import itertools
from collections.abc import Iterator, Mapping
from typing import SupportsFloat

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from chanbank.service.outputs.endpoints import udp_destinations
from chanbank.service.receiver import Receiver
from chanbank.service.rest.figures import OutputFigures, SurveyFigures, figures_of
from chanbank.service.rest.requests import Running
from chanbank.service.rest.status import status_of
from chanbank.service.streaming.tally import LATENCY_BOUNDS

router = APIRouter(tags=["watching"])
Described = Mapping[str, tuple[str, SupportsFloat]]
_DECODER_COUNTS = {
    "restarts": "Starts of a decoder after its first.",
    "deaths": "Times that a decoder died.",
    "lost_samples": "Samples that decoders did not read.",
    "gaps": "Times that a decoder's channel lost samples, or the radio was retuned.",
    "clipped_samples": "Samples for decoders that were saturated.",
    "slots": "Slots that decoders were started on.",
    "skipped_slots": "Slots that were not decoded.",
    "lines": "Decoders' lines that became events.",
    "dropped_lines": "Decoders' lines that did not.",
    "throttles": "Times that a decoder had to wait, because it printed too fast.",
}


class _Metrics(Collector):
    def __init__(self, receiver: Receiver) -> None:
        self._receiver = receiver

    def collect(self) -> Iterator[Metric]:
        status, tally, recorder = status_of(self._receiver), self._receiver.tally, self._receiver.recorder
        jobs = list(recorder.jobs.values()) if recorder else []
        states, unrecorded = [job.state for job in jobs], sum(job.ledger.lost_samples for job in jobs)
        listeners = self._receiver.listeners
        gauges = {
            "ready": ("1 while samples are flowing.", status.ready),
            "revision": ("The plan's revision.", status.revision),
            "source_rate_hertz": ("The source's stated rate.", self._receiver.engine.ring.span.rate),
            "load_ratio": ("Seconds of work for each second of signal, lately.", status.load),
            "ring_fill_ratio": ("The share of the ring that waits for the workers.", status.ring_fill),
            "clock_drift_seconds": ("How far sample times are ahead of the host.", (status.clock.drift_ms or 0) / 1000),
            "channels": ("Channels in the plan.", status.channels),
            "active_channels": ("Channels being computed.", status.active_channels),
            "subscribers": ("ZeroMQ connections.", status.subscribers),
            "subscriptions": ("Distinct ZeroMQ subscriptions.", status.subscriptions),
            "private_tuners": ("Tuners that belong to a client.", status.private_tuners),
            "rtl_tcp_clients": ("rtl_tcp connections.", status.rtl_tcp_clients),
            "listeners": ("HTTP listeners to channels' own audio.", listeners.count if listeners else 0),
            "recordings": ("Recordings in progress.", states.count("recording")),
            "failed_recordings": ("Recordings that stopped for want of room or a disk.", states.count("failed")),
        }
        counters = {
            "source_samples": ("Samples read from the source.", status.samples_in),
            "channel_samples": ("Samples computed, over all channels.", status.samples_out),
            "messages": ("ZeroMQ messages published.", status.messages),
            "gaps": ("Times that the source lost samples.", status.lost.gaps),
            "non_finite_samples": ("Source samples that were NaN or infinite.", status.non_finite),
            "listener_steps_dropped": (
                "Tenths of a second that slow listeners missed.",
                listeners.dropped if listeners else 0,
            ),
            "recording_samples_lost": (
                "Samples that were due in a recording and are in no file.",
                unrecorded + (recorder.forgotten_loss if recorder else 0),
            ),
            "recording_sync_failures": (
                "Times that recordings_dir could not be synced.",
                recorder.syncer.failures if recorder else 0,
            ),
            "reopenings": ("Times that the radio was opened again.", status.reopenings),
        }
        yield from _plain(gauges, counters)
        yield _labelled("source_samples_lost", "Source samples lost.", "cause", status.lost.source_samples)
        yield _labelled(
            "channel_samples_lost", "Samples of consumed channels lost.", "cause", status.lost.channel_samples
        )
        yield _labelled("clipped_samples", "Samples at full scale.", "place", status.clipped)
        buckets = list(
            zip([*map(str, LATENCY_BOUNDS), "+Inf"], itertools.accumulate(tally.latency_counts), strict=True)
        )
        text = "From the arrival of a block's first sample until it is sent."
        yield HistogramMetricFamily("chanbank_latency_seconds", text, buckets, tally.latency_sum)
        yield from _of_events(figures_of(self._receiver))
        yield from _of_udp(self._receiver)
        if status.survey:
            yield from _of_survey(status.survey)
        if recorder:
            archive = recorder.archive
            kept = {
                "files": ("Finished files in the catalogue.", archive.file_count),
                "recordings_bytes": ("Bytes in recordings_dir that count towards its quota.", archive.quota.used),
            }
            yield from _plain(kept, {})
            yield _labelled("files_deleted", "Finished files deleted.", "cause", archive.retention.deleted)
        if decoders := self._receiver.decoders:
            totals = decoders.totals()
            yield from _plain(
                {"decoder_processes": ("Decoders' programs that are running.", decoders.running)},
                {f"decoder_{name}": (text, totals.get(name, 0)) for name, text in _DECODER_COUNTS.items()},
            )


def _of_events(figures: OutputFigures) -> Iterator[Metric]:
    events, mqtt = figures.events, figures.mqtt
    yield _labelled("events", "Events.", "event", events.counts)
    yield from _plain(
        {"event_readers": ("Readers of /v1/events.", events.readers)},
        {"events_missed": ("Events that readers were told they had missed.", events.missed)},
    )
    if mqtt:
        gauges = {
            "mqtt_connected": ("1 while connected to the broker.", mqtt.connected),
            "mqtt_waiting_events": ("Events that the broker has yet to confirm.", mqtt.waiting),
        }
        counters = {
            "mqtt_connections": ("Times that the broker accepted the service.", mqtt.connections),
            "mqtt_published_events": ("Events that the broker confirmed.", mqtt.published),
            "mqtt_dropped_events": ("Events that will never reach the broker.", mqtt.dropped),
        }
        yield from _plain(gauges, counters)


def _of_survey(survey: SurveyFigures) -> Iterator[Metric]:
    counters = {
        "survey_seen_seconds": ("Signal that the survey observed.", survey.seen_seconds),
        "survey_missed_seconds": ("Signal that the source lost, or the survey skipped.", survey.missed_seconds),
        "survey_bursts": ("Bursts found.", survey.bursts),
        "survey_captured_bursts": ("Bursts that became files.", survey.captured),
        "survey_skipped_bursts": ("Bursts that `capture` gave no file.", survey.skipped),
    }
    yield from _plain(
        {"survey_trouble": ("1 while the survey cannot find or keep something.", bool(survey.trouble))}, counters
    )


def _of_udp(receiver: Receiver) -> Iterator[Metric]:
    family = CounterMetricFamily("chanbank_udp_datagrams", "Datagrams of UDP endpoints.", labels=["channel", "outcome"])
    for channel, each in udp_destinations(receiver.endpoints).items():
        for outcome, count in {"sent": each.sent, "failed": each.failed, "refused": each.refused}.items():
            family.add_metric([channel, outcome], count)
    if family.samples:
        yield family


def _plain(gauges: Described, counters: Described) -> Iterator[Metric]:
    yield from (GaugeMetricFamily(f"chanbank_{name}", text, float(value)) for name, (text, value) in gauges.items())
    yield from (CounterMetricFamily(f"chanbank_{name}", text, float(value)) for name, (text, value) in counters.items())


def _labelled(name: str, text: str, label: str, values: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(f"chanbank_{name}", text, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(receiver: Running) -> PlainTextResponse:
    """Prometheus metrics."""
    registry = CollectorRegistry()
    registry.register(_Metrics(receiver))
    ProcessCollector(registry=registry)
    return PlainTextResponse(generate_latest(registry), media_type="text/plain; version=0.0.4")

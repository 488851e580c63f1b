"""`chanbank shard`."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from urllib.parse import urlsplit

from chanbank.config.addresses import check_url, host_and_port, is_loopback
from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.plan import Plan
from chanbank.config.resolve import Group, resolve
from chanbank.config.units import show
from chanbank.service.layout.cautions import audio_cautions
from chanbank.service.layout.decoding import check_decoded_channels, check_decoders
from chanbank.service.layout.sharding.bands import Cluster
from chanbank.service.layout.sharding.costs import SAMPLE_BYTES
from chanbank.service.layout.sharding.division import divide
from chanbank.service.layout.sharding.masks import MOST_ATTENUATION_DB
from chanbank.service.layout.sharding.plans import Tables, part_plans
from chanbank.service.layout.sharding.writing import as_toml
from chanbank.service.layout.sources import expected_span

_HEADING = "# Written by `chanbank shard`.\n\n"
_NAMES_SHOWN = 3


def shard(plan: Plan, count: int, url: str, folder: Path) -> str:
    """Write the plans, and return the report."""
    try:
        check_url(url)
    except ValueError as error:
        raise PlanError(str(error), "--head-url") from None
    if plan.source.kind == "soapy" and plan.source.center is None and not plan.source.real:
        raise PlanError("is required, since no source is opened to tell it", "source.center")
    if plan.server.tls_certificate and not url.startswith("https:"):
        raise PlanError("must begin with https://, since the plan has server.tls_certificate", "--head-url")
    cluster = divide(plan, expected_span(plan.source), count)
    groups = resolve(plan, cluster.span)
    check_decoded_channels(plan, groups)
    parts = part_plans(plan, cluster, url)
    for tables, span in zip(parts.values(), [cluster.span, *(each.span for each in cluster.shards)], strict=True):
        part = Plan.parse(tables)
        check_decoders(part, resolve(part, span))
    _write(parts, folder)
    notes = [*_notes(plan, cluster, url), *audio_cautions(plan, cluster.span, groups)]
    return "\n".join([*_table(cluster, parts), "", f"Wrote {len(parts)} plans to {folder}.", *notes])


def _write(parts: Mapping[str, Tables], folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, tables in parts.items():
            (folder / f"{name}.toml").write_text(_HEADING + as_toml(tables), encoding="utf-8")
        # A shard left from a larger cluster would publish its channels a second time.
        surplus = (folder / f"shard-{number}.toml" for number in itertools.count(len(parts) - 1))
        for path in itertools.takewhile(Path.is_file, surplus):
            if path.read_bytes().startswith(_HEADING.encode()):
                path.unlink()
    except OSError as error:
        raise ChanbankError(f"cannot write the plans to {folder}: {error.strerror}") from None


def _table(cluster: Cluster, parts: Mapping[str, Tables]) -> Iterator[str]:
    def link(rate: float) -> str:
        return show(float(f"{8 * SAMPLE_BYTES * rate:.3g}"), "bit/s")

    rates = [float(each.span.rate) for each in cluster.shards]
    figures = [(cluster.span, cluster.head, sum(rates), cluster.head_cost)]
    figures += [(each.span, each.groups, rate, each.cost) for each, rate in zip(cluster.shards, rates, strict=True)]
    rows = [("Part", "band", "rate", "link", "cores", "publishes on", "channels")]
    for (name, tables), (span, groups, carried, cost) in zip(parts.items(), figures, strict=True):
        cells = str(span), show(span.rate, "S/s"), link(carried), f"{cost / 1e9:.3g}"
        rows.append((name, *cells, Plan.parse({"server": tables["server"]}).server.zmq, _names(groups)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(map(str.ljust, row, widths)).rstrip()


def _names(groups: Sequence[Group]) -> str:
    names = [
        group.channel_id(0) + (f" to {group.channel_id(group.count - 1)}" if group.count > 1 else "")
        for group in groups[:_NAMES_SHOWN]
    ]
    return f"{sum(group.count for group in groups):,}: {', '.join(names)}" + ", ..." * (len(groups) > _NAMES_SHOWN)


def _notes(plan: Plan, cluster: Cluster, url: str) -> Iterator[str]:
    server = plan.server
    guarded = server.token_file or server.read_token_file or server.allow_anonymous
    if not (guarded or is_loopback(urlsplit(url).hostname or "")):
        yield "Each part listens beyond loopback: set CHANBANK_TOKEN on all, and CHANBANK_UPSTREAM_TOKEN on the shards."
    port = host_and_port(server.http)[1]
    if "http" in server.model_fields_set and urlsplit(url).port not in (None, port):
        yield f"The head listens on port {port}, as the plan says, so something must forward {url} to it."
    if server.curve_key:
        yield "The head uses CURVE: set CHANBANK_SERVER_KEY and CHANBANK_CLIENT_KEY on the shards."
    if server.mqtt:
        yield f"Each part sends its events under an MQTT topic of its own, such as {server.mqtt.topic}/shard-0."
    if any(recording.keep_bytes for recording in server.recordings.values()):
        yield "Each shard records to a folder of its own, and `keep_bytes` limits each one, not their sum."
    if not plan.source.pace:
        yield "The source is unpaced, but a shard does not hold the head back: what it cannot keep up with is lost."
    if cluster.head[0].attenuation_db == MOST_ATTENUATION_DB:
        yield "The head is at the limit of 120 dB. Its spurs and a shard's may add up to 3 dB more than either."

"""The plans of a cluster's parts, with every default pinned."""

import os
from collections.abc import Iterable
from fractions import Fraction
from typing import Any
from urllib.parse import urlsplit

from chanbank.config.addresses import bracketed, host_and_port, is_loopback, tcp_parts
from chanbank.config.decoders import EVERY_CHANNEL
from chanbank.config.errors import PlanError
from chanbank.config.loading import MQTT_PATH_KEYS
from chanbank.config.plan import Plan
from chanbank.config.resolve import Group
from chanbank.config.server import PATH_KEYS, ServerSettings
from chanbank.service.layout.sharding.bands import Cluster, Shard

Tables = dict[str, Any]

_HEAD_ONLY = ("rtl_tcp", "survey")
_SHARDS_ONLY = ("endpoints", "decoders", "max_processes", "activity", "recordings")
_FOR_FILES = ("recordings_dir", "recordings_bytes")
"""The head has files only if it surveys."""
_OWN_FOLDERS = ("state_dir", "recordings_dir")
_FIRST_SHARD_PORT = 10
"""Above the head's, when all run on one machine."""


def part_plans(plan: Plan, cluster: Cluster, url: str) -> dict[str, Tables]:
    """By name: `head`, `shard-0` and so on."""
    source = _absolute(plan.source.written(), ("path", "token_file", "ca_file"))
    parts = {"head": {"source": source, **_channels(cluster.head, Plan()), "server": _head_server(plan.server, url)}}
    unplaced = set(plan.server.endpoints)
    for number, shard in enumerate(cluster.shards):
        server = _shard_server(plan.server, url, number, shard)
        unplaced -= server.get("endpoints", {}).keys()
        parts[f"shard-{number}"] = {
            "source": _source(plan.server, url, shard),
            **_channels(shard.groups, plan),
            "server": server,
        }
    if unplaced:
        raise PlanError("is not a channel of the plan, so no shard can send it", f"server.endpoints.{min(unplaced)}")
    for name, recording in plan.server.recordings.items():
        placed = {channel for shard in cluster.shards for channel in _here(recording.channels, shard)}
        if missing := set(recording.channels) - placed:
            raise PlanError(f"there is no channel {min(missing)}", f"server.recordings.{name}.channels")
    return parts


def _source(server: ServerSettings, url: str, shard: Shard) -> Tables:
    span = shard.span
    source: Tables = {"kind": "upstream", "url": url, "channel": shard.channel}
    source |= {"rate": _exact(span.rate), "center": _exact(span.center), "bandwidth": _exact(span.width or span.rate)}
    if token_file := server.read_token_file or server.token_file:
        source["token_file"] = os.path.abspath(token_file)
    if server.tls_certificate and url.startswith("https:"):
        source["ca_file"] = os.path.abspath(server.tls_certificate)
    return source


def _channels(groups: Iterable[Group], plan: Plan) -> Tables:
    """What does not shape the I/Q comes from `plan`, as it is written there."""
    tables: Tables = {}
    for group in groups:
        place: Tables = {"center": _exact(group.first)}
        if group.is_bank:
            raster = {"count": group.count, "first_id": group.first_id}
            place = {"first": _exact(group.first), "spacing": _exact(group.spacing), **raster}
        widths = {key: _exact(getattr(group, key)) for key in ("bandwidth", "stop_bandwidth", "rate")}
        if group.shift:
            del widths["bandwidth"]
            widths = dict(zip(("low", "high"), map(_exact, group.passband), strict=True)) | widths
        written = entry.as_written if (entry := plan.entry(group.name)) else {}
        levels = {key: getattr(group, key) for key in ("ripple_db", "attenuation_db", "gain_db")}
        more = {} if group.route == "auto" else {"route": group.route}
        more |= {key: written[key] for key in ("label", "audio") if key in written}
        tables.setdefault("banks" if group.is_bank else "tuners", {})[group.name] = place | widths | levels | more
    return tables


def _head_server(server: ServerSettings, url: str) -> Tables:
    left_out = _SHARDS_ONLY if server.survey else _SHARDS_ONLY + _FOR_FILES
    table, host = _server(server, "head", left_out), urlsplit(url).hostname or ""
    (bound, port), published = host_and_port(server.http), tcp_parts(server.zmq)
    if "http" not in table:
        bound, port = "127.0.0.1" if host == "localhost" else host, urlsplit(url).port or port
    if not is_loopback(host):
        bound = _everywhere(host) if "http" not in table or is_loopback(bound) else bound
        if not published or is_loopback(published[0]):
            table["zmq"] = f"tcp://{bracketed(_everywhere(host))}:{published[1] if published else 8401}"
    elif "zmq" not in table:
        table["zmq"] = f"tcp://127.0.0.1:{port + 1}"
    if server.allowed_hosts and host not in server.allowed_hosts:
        table["allowed_hosts"] = [*server.allowed_hosts, host]
    return table | {"http": f"{bracketed(bound)}:{port}"}


def _shard_server(server: ServerSettings, url: str, number: int, shard: Shard) -> Tables:
    table, host = _server(server, f"shard-{number}", _HEAD_ONLY), urlsplit(url).hostname or ""
    (bound, port), published = host_and_port(server.http), tcp_parts(server.zmq)
    if is_loopback(host):
        port = (urlsplit(url).port or port) + _FIRST_SHARD_PORT + 2 * number
        table["http"] = f"{bracketed(bound)}:{port}"
        table["zmq"] = f"tcp://{bracketed(published[0])}:{port + 1}" if published else f"{server.zmq}-{number}"
    else:
        everywhere = bracketed(_everywhere(host))
        table |= {"http": f"{everywhere}:{port}", "zmq": f"tcp://{everywhere}:{published[1] if published else 8401}"}
    endpoints = {
        channel: endpoint
        for channel, endpoint in table.pop("endpoints", {}).items()
        if any(channel == group.channel_id(m) for group in shard.groups for m in group.members_named(channel)[:1])
    }
    own = {"endpoints": endpoints} | {key: _following(table.pop(key, {}), shard) for key in ("decoders", "recordings")}
    for decoder in own["decoders"].values():
        program, *arguments = decoder["command"]
        decoder["command"] = [os.path.abspath(program) if "/" in program else program, *arguments]
    return table | {key: tables for key, tables in own.items() if tables}


def _following(tables: Tables, shard: Shard) -> Tables:
    """Each decoder or recording keeps those of its channels that are here. One that is left with none is left out."""
    return {
        name: table | {"channels": channels}
        for name, table in tables.items()
        if (channels := _here(table["channels"], shard))
    }


def _here(channels: Iterable[str], shard: Shard) -> list[str]:
    groups = {group.name: group for group in shard.groups}

    def is_here(channel: str) -> bool:
        group = groups.get(channel.partition("/")[0])
        return channel == EVERY_CHANNEL or bool(group and group.members_named(channel))

    return list(filter(is_here, channels))


def _server(server: ServerSettings, part: str, left_out: Iterable[str]) -> Tables:
    table = _absolute({key: value for key, value in server.written().items() if key not in left_out}, PATH_KEYS)
    if server.mqtt:
        # A topic's status and its events' ids are those of one service.
        table["mqtt"] = _absolute(table["mqtt"], MQTT_PATH_KEYS) | {"topic": f"{server.mqtt.topic}/{part}"}
    return table | {key: os.path.join(table[key], part) for key in _OWN_FOLDERS if table.get(key)}


def _everywhere(host: str) -> str:
    return "::" if ":" in host else "0.0.0.0"


def _absolute(table: Tables, keys: Iterable[str]) -> Tables:
    """The parts are written to another folder than the plan's."""
    return table | {key: os.path.abspath(table[key]) for key in keys if table.get(key) not in (None, "", "-")}


def _exact(value: Fraction) -> int | str:
    return value.numerator if value.denominator == 1 else str(value)

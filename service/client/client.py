"""`chanbank.Client`."""

import json
import math
import os
import tarfile
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Any, SupportsFloat, SupportsIndex
from urllib.parse import quote, urlencode

from chanbank.config.errors import PlanError
from chanbank.config.scalars import meant, plain, plain_or_refuse
from chanbank.service.client.events import EventStream
from chanbank.service.client.remote import Remote
from chanbank.service.client.replies import Rewound, Snapshot, rewound

_FREQUENCIES = ("center", "rate", "bandwidth", "low", "high", "stop_bandwidth")
_REWIND_KEYS = (*_FREQUENCIES, "ripple_db", "attenuation_db", "gain_db")


class Client:
    """A running service, at a `url` such as http://127.0.0.1:8400.

    Keywords are a plan's keys. With `dry_run`, a change is only checked, and its reply has an `estimate`. `force` makes
    one that the machine seems too small for. With `seen`, an earlier reply, it raises ConflictError if anyone has
    changed the plan since. Any other refusal raises PlanError, and a service that cannot serve raises ChanbankError.

    It holds no connection between calls, so it needs no closing, and threads may share it.
    """

    def __init__(self, url: str, token: str | None = None) -> None:
        self._remote = Remote(url, token)

    def plan(self) -> Snapshot:
        """The source, banks and tuners as written, and under `resolved` the values in force."""
        return self._ask("GET", "/v1/plan")

    def set_plan(
        self, plan: Mapping[str, Any], *, dry_run: bool = False, force: bool = False, seen: Snapshot | None = None
    ) -> Snapshot:
        """Replace all banks and tuners, and the source's tuning if `plan` has a source, as one change."""
        return self._change("PUT", "/v1/plan", plan, dry_run, force, seen)

    def source(self) -> Snapshot:
        return self._ask("GET", "/v1/source")

    def change_source(
        self, *, dry_run: bool = False, force: bool = False, seen: Snapshot | None = None, **keys: object
    ) -> Snapshot:
        """Change only these keys. None returns one to its default."""
        return self._change("PATCH", "/v1/source", keys, dry_run, force, seen)

    def banks(self) -> Snapshot:
        """Each bank by its name."""
        return self._listed("banks")

    def set_bank(
        self, name: str, /, *, dry_run: bool = False, force: bool = False, seen: Snapshot | None = None, **keys: object
    ) -> Snapshot:
        """Create a bank, or replace it whole."""
        return self._change("PUT", _route("banks", name), keys, dry_run, force, seen)

    def change_bank(
        self, name: str, /, *, dry_run: bool = False, force: bool = False, seen: Snapshot | None = None, **keys: object
    ) -> Snapshot:
        """Change only these keys. None returns one to its default."""
        return self._change("PATCH", _route("banks", name), keys, dry_run, force, seen)

    def delete_bank(
        self, name: str, /, *, dry_run: bool = False, force: bool = False, seen: Snapshot | None = None
    ) -> Snapshot:
        return self._change("DELETE", _route("banks", name), None, dry_run, force, seen)

    def tuners(self) -> Snapshot:
        """Each tuner by its name."""
        return self._listed("tuners")

    def set_tuner(
        self, name: str, /, *, dry_run: bool = False, force: bool = False, seen: Snapshot | None = None, **keys: object
    ) -> Snapshot:
        """Create a tuner, or replace it whole."""
        return self._change("PUT", _route("tuners", name), keys, dry_run, force, seen)

    def change_tuner(
        self, name: str, /, *, dry_run: bool = False, force: bool = False, seen: Snapshot | None = None, **keys: object
    ) -> Snapshot:
        """Change only these keys. None returns one to its default."""
        return self._change("PATCH", _route("tuners", name), keys, dry_run, force, seen)

    def delete_tuner(
        self, name: str, /, *, dry_run: bool = False, force: bool = False, seen: Snapshot | None = None
    ) -> Snapshot:
        return self._change("DELETE", _route("tuners", name), None, dry_run, force, seen)

    def recordings(self) -> dict[str, dict[str, Any]]:
        """Each recording since the service started, by its name."""
        try:
            return {each["name"]: each for each in self._ask("GET", "/v1/recordings")["recordings"]}
        except (LookupError, TypeError):
            raise self._remote.stranger() from None

    def start_recording(self, channels: str | Iterable[str], **keys: object) -> dict[str, Any]:
        """Record these channels or banks, or "*". The reply has its `name`."""
        return dict(self._ask("POST", "/v1/recordings", {"channels": _several(channels), **keys}))

    def stop_recording(self, name: str, /) -> dict[str, Any]:
        """It returns once the files are complete. They stay."""
        return dict(self._ask("DELETE", _route("recordings", name)))

    def rewind(
        self,
        channel: str | None = None,
        *,
        seconds: SupportsFloat = 1,
        ago: SupportsFloat | None = None,
        start_ns: SupportsIndex | None = None,
        fill: complex = 0,
        **tuner: object,
    ) -> Rewound:
        """The past of a channel of the plan, or of any tuner that the keywords describe.

        The `seconds` begin `ago`, or at the UTC time `start_ns`, or else end now. `fill` stands in for lost samples.
        """
        for key in sorted(tuner.keys() - set(_REWIND_KEYS)):
            # The route would pass it over in silence.
            raise PlanError(f"is not a key of a rewind; there are {', '.join(_REWIND_KEYS)}", key)
        given = {"channel": channel, "seconds": seconds, "ago": ago, "start_ns": start_ns, **tuner}
        values = {key: _in_query(key, plain(value)) for key, value in given.items() if value is not None}
        fill = complex(fill)
        archive, _ = self._remote.fetch("GET", f"/v1/rewind?{urlencode(values, errors='replace')}", {})
        try:
            return rewound(archive, fill)
        except (tarfile.TarError, ValueError, LookupError, TypeError):
            raise self._remote.stranger() from None

    def events(
        self,
        event: str | Iterable[str] | None = None,
        channel: str | Iterable[str] | None = None,
        *,
        after: SupportsIndex | None = None,
        timeout: SupportsFloat | None = None,
    ) -> EventStream:
        """Iterate over events of these kinds and of these channels or banks, a dictionary each.

        They begin now, or `after` an id, where 0 gives all that the service has kept. Iteration waits through a break
        or a restart, and resumes. With `timeout` it raises TimeoutError after so many seconds with no event, and can
        be taken up again.
        """
        filters = [(key, name) for key, names in (("event", event), ("channel", channel)) for name in _several(names)]
        return EventStream(self._remote, filters, plain(after), None if timeout is None else float(timeout))

    def _listed(self, table: str) -> Snapshot:
        reply = self._ask("GET", f"/v1/{table}")
        return self._snapshot(reply.get(table), reply.etag)

    def _change(
        self, method: str, route: str, body: object, dry_run: bool, force: bool, seen: Snapshot | None
    ) -> Snapshot:
        if seen is not None and not getattr(seen, "etag", ""):
            raise PlanError("must be a whole reply of this client's, such as that of plan() or tuners()", "seen")
        query = urlencode({key: "true" for key, chosen in {"dry_run": dry_run, "force": force}.items() if chosen})
        return self._ask(method, f"{route}?{query}".rstrip("?"), body, {} if seen is None else {"If-Match": seen.etag})

    def _ask(self, method: str, route: str, body: object = None, headers: Mapping[str, str] = {}) -> Snapshot:
        sent = None if body is None else json.dumps(body, default=_as_json).encode()
        data, etag = self._remote.fetch(method, route, headers, sent)
        try:
            return self._snapshot(json.loads(data), etag)
        except (ValueError, RecursionError):
            raise self._remote.stranger() from None

    def _snapshot(self, table: object, etag: str) -> Snapshot:
        if not isinstance(table, dict):
            raise self._remote.stranger()
        return Snapshot(table, etag)


def _several(names: str | Iterable[str] | None) -> list[str]:
    return [] if names is None else [names] if isinstance(names, str) else list(names)


def _route(table: str, name: str) -> str:
    """Servers and proxies read these as other paths however they are quoted. The service judges the rest."""
    if not isinstance(name, str) or name in ("", ".", "..") or "/" in name:
        raise PlanError(f"{name!r:.80} is not a name: use a string of letters, digits, - and _", table)
    return f"/v1/{table}/{quote(name, errors='replace')}"


def _in_query(key: str, value: object) -> object:
    """A query is text. A frequency in text is exactly what it says, and nothing else may be a fraction."""
    if key in _FREQUENCIES:
        return meant(value) if isinstance(value, float) and math.isfinite(value) else value
    return float(value) if isinstance(value, Fraction) else value


def _as_json(value: object) -> object:
    if isinstance(value, Mapping):
        return dict(value)
    # As a number where that loses nothing, since only frequencies may be text.
    if isinstance(value, Fraction) and abs(value) < 2**53 and meant(float(value)) == value:
        return int(value) if value.denominator == 1 else float(value)
    return os.fspath(value) if isinstance(value, os.PathLike) else plain_or_refuse(value)

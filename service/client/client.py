"""`chanbank.Client`."""

from collections.abc import Iterable

from chanbank.service.client.events import EventStream
from chanbank.service.client.remote import Remote


class Client:
    """A running service, at a `url` such as http://127.0.0.1:8400."""

    def __init__(self, url: str, token: str | None = None) -> None:
        self._remote = Remote(url, token)

    def events(
        self,
        event: str | Iterable[str] | None = None,
        channel: str | Iterable[str] | None = None,
        *,
        after: int | None = None,
        timeout: float | None = None,
    ) -> EventStream:
        """Iterate over events of these kinds and of these channels or banks, a dictionary each.

        They begin now, or `after` an id, where 0 gives all that the service has kept. Iteration waits through a break
        or a restart, and resumes. With `timeout` it raises TimeoutError after so many seconds with no event, and can
        be taken up again.
        """
        filters = [
            (key, name)
            for key, names in (("event", event), ("channel", channel))
            for name in ([names] if isinstance(names, str) else names or ())
        ]
        return EventStream(self._remote, filters, after, timeout)

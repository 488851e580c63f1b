"""One connection to an MQTT broker. paho's own loop is not used: its select() fails on a descriptor past 1,023."""

import ssl
from pathlib import Path

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from chanbank.config.errors import ChanbankError, PlanError
from chanbank.config.mqtt import MqttSettings
from chanbank.config.text import printable, read_text
from chanbank.drivers.trust import trusting

_KEEPALIVE_SECONDS = 20
_LONGEST_PASSWORD = 65_535


class BrokerError(ChanbankError):
    """There is no connection, or no longer."""


def read_password(settings: MqttSettings) -> str | None:
    """No message may hold it."""
    if not settings.password_file:
        return None
    try:
        password = read_text(Path(settings.password_file), ChanbankError).partition("\n")[0]
        if not 0 < len(password.encode()) <= _LONGEST_PASSWORD:
            raise ChanbankError(f"the first line of {settings.password_file} must be the password")
    except ChanbankError as error:
        raise PlanError(str(error), "server.mqtt.password_file") from None
    return password


def read_trust(settings: MqttSettings) -> ssl.SSLContext | None:
    try:
        return trusting(settings.ca_file) if settings.encrypted else None
    except ChanbankError as error:
        raise PlanError(f"cannot use {error}", "server.mqtt.ca_file") from None


class BrokerLink:
    """Making one may take seconds. After that nothing waits."""

    def __init__(self, settings: MqttSettings, identity: str, tls: ssl.SSLContext | None) -> None:
        self._status = f"{settings.topic}/status"
        self._answer: ReasonCode | None = None
        self._confirmed: set[int] = set()
        self._client = client = Client(CallbackAPIVersion.VERSION2, identity, reconnect_on_failure=False)
        # The caller limits what is on its way.
        client.max_inflight_messages_set(0)
        client.on_connect = lambda _client, _data, _flags, reason, _more: setattr(self, "_answer", reason)
        client.on_publish = lambda _client, _data, ticket, _reason, _more: self._confirmed.add(ticket)
        # With this, only `exchange` writes, so only there can the socket fail.
        client.on_socket_register_write = lambda *_: None
        client.will_set(self._status, "offline", qos=1, retain=True)
        if tls:
            client.tls_set_context(tls)
        try:
            # Read each time, so that it can be replaced while the service runs.
            client.username_pw_set(settings.username, read_password(settings))
            client.connect(*settings.address, _KEEPALIVE_SECONDS)
        except ssl.SSLCertVerificationError as error:
            hint = "server.mqtt.ca_file names the authority to trust"
            raise BrokerError(f"its certificate is refused: {error.verify_message}; {hint}") from None
        except PlanError:
            raise BrokerError("server.mqtt.password_file can no longer be read") from None
        except OSError as error:
            raise BrokerError(printable(error.strerror or error)) from None
        self._socket = client.socket()
        self.descriptor = self._socket.fileno() if self._socket else -1

    @property
    def accepted(self) -> bool:
        return self._answer is not None and not self._answer.is_failure

    @property
    def has_output(self) -> bool:
        return self._client.want_write()

    def publish(self, topic: str, payload: bytes) -> int:
        """Gives a ticket."""
        return self._client.publish(topic, payload, qos=1).mid

    def say(self, status: str) -> int:
        return self._client.publish(self._status, status, qos=1, retain=True).mid

    def redeem(self, ticket: int) -> bool:
        """True once, when the broker has confirmed that message."""
        confirmed = ticket in self._confirmed
        self._confirmed.discard(ticket)
        return confirmed

    def exchange(self) -> None:
        """Read and write what can be."""
        client = self._client
        try:
            failed = client.loop_read() or client.loop_write()
            # TLS may hold more than a poll of the socket shows.
            while not failed and isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
                failed = client.loop_read()
        except Exception:
            # paho's parser raises whatever it runs into, and a broker must not end the service.
            raise BrokerError("it does not answer as an MQTT broker does") from None
        if self._answer is not None and self._answer.is_failure:
            raise BrokerError(f"it refuses the connection: {str(self._answer).lower()}")
        if failed:
            raise BrokerError("it closed the connection" if self.accepted else "it does not answer as a broker does")
        if client.loop_misc() or not client.socket():
            raise BrokerError("it has stopped answering")

    def close(self, politely: bool = False) -> None:
        """Unless it is closed `politely`, the broker publishes the last will."""
        if politely:
            self._client.disconnect()
            self._client.loop_write()
        if self._socket:
            self._socket.close()

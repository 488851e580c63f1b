"""The [server.mqtt] table."""

from chanbank.config.model import Table


class MqttSettings(Table):
    """A broker that gets every event."""

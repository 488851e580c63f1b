"""The [server.decoders] tables."""

from chanbank.config.model import Table


class DecoderSettings(Table):
    """A program that is fed channels, and whose lines become events."""

"""A client of the service's HTTP side. It needs only the standard library, so that it starts at once."""

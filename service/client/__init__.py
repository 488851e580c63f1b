"""A client of the service's HTTP side. It starts at once: only a rewind needs more than the standard library."""

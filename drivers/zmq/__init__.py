"""The wire, its sockets and its client."""

"""Threads, the pool, the host, logs and systemd."""

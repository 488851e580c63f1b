"""The path of samples through the running service: ingest, ring and engine."""

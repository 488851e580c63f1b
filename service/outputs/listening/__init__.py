"""Audio for HTTP listeners."""

"""Low-pass filters designed from a mask."""

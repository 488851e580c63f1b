"""Changes, saved state and private tuners."""

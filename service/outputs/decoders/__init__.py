"""Other programs, which the service starts, feeds, restarts and stops."""

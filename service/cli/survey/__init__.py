"""`chanbank survey`."""

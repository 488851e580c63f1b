"""A channel of another chanbank as the source."""

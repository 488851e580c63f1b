"""One plan made into a head and its shards."""

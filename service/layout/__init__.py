"""A plan made ready to run: sizes, estimate, admission, sharding and the library's Channelizer."""

"""What `chanbank tap` does to a channel on its way to a decoder."""

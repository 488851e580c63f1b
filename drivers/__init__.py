"""Private: samples to and from the outside."""

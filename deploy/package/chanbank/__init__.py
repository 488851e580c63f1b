"""One radio in, any number of baseband channels out."""

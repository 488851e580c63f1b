"""The parts of `chanbank split`."""

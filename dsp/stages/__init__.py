"""The stages that routes are built from. Each maps a window of its input to a range of its output."""

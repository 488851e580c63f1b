"""The spectrum with no sample left out, and the bursts in it."""

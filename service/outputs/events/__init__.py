"""The ways out for events."""

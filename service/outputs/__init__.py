"""What consumes channels."""

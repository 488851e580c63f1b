"""Choosing the stages that compute a channel, and running them."""

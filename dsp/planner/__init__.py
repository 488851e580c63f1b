"""Choosing routes."""

"""Compiled inner loops. They take raw addresses and check nothing: only the stages call them."""

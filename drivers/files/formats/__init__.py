"""One module for each kind of recording.

Each has `read(candidate) -> Preamble | None`, which gives None for a file of another kind. To add a kind, write its
module and list that function in `containers.py`.
"""

"""Recordings: reading the files that SDR programs write, and writing SigMF."""

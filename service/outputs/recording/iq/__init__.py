"""Recordings of I/Q, as SigMF."""

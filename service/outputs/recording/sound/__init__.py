"""Recordings of audio, as WAV, FLAC or Opus."""

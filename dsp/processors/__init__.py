"""Whatever has state: corrections, squelch, demodulation and automatic gain."""

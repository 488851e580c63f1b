"""Radios, through the SoapySDR library's C API."""

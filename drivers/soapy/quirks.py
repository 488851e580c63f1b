"""What must be known about one driver or another."""

_PACKAGED = ("airspy", "audio", "bladerf", "hackrf", "osmosdr", "redpitaya", "remote", "rfspace", "rtlsdr", "uhd")
_MODULES = {name: name for name in _PACKAGED} | {"lime": "lms7", "miri": "mirisdr", "xtrx": "xtrx"}


def module_package(driver: str) -> str | None:
    """The Debian package that holds a driver, by its name in `driver=`."""
    return f"soapysdr0.8-module-{_MODULES[driver]}" if driver in _MODULES else None

"""Open a radio, or say in one line what probably stands in the way and how to cure it."""

import re
from collections.abc import Mapping, Sequence

from chanbank.config.errors import SourceError
from chanbank.drivers.soapy import log
from chanbank.drivers.soapy.device import Device, DriverError, format_args
from chanbank.drivers.soapy.library import one_line
from chanbank.drivers.soapy.usb import UsbRadio, attached_radios

_PACKAGED = ("airspy", "audio", "bladerf", "hackrf", "osmosdr", "redpitaya", "remote", "rfspace", "rtlsdr", "uhd")
_MODULES = {name: name for name in _PACKAGED} | {"lime": "lms7", "miri": "mirisdr", "xtrx": "xtrx"}

_IN_USE = "another program is using it; stop that program"
_PERMISSIONS = (
    "this user may not use the USB device; install the radio's udev rules, "
    "join their group (sudo usermod -aG plugdev $USER), log in again and replug it"
)
_NOT_FOUND = "check the cable and source.args; `chanbank devices` lists what is attached"


def open_device(args: Mapping[str, str]) -> Device:
    log.forward()
    try:
        return Device(args)
    except DriverError as error:
        raise SourceError(explain_failure(args, str(error), log.take_complaints(), attached_radios())) from None


def explain_failure(args: Mapping[str, str], error: str, complaints: Sequence[str], radios: Sequence[UsbRadio]) -> str:
    """`error` is what the driver threw, and `complaints` what was logged meanwhile."""
    subject = one_line(f"cannot open the radio {format_args(args)}")
    if "make() no match" in error and "driver" in args:
        driver = args.get("remote:driver", "") if "RemoteError" in error else args["driver"]
        return f"{subject}: {_missing_driver(driver, complaints)}{' (on the server)' * ('RemoteError' in error)}"
    if "make() no " in error:
        return f"{subject}: no radio was found; {explain_absence(radios)}"
    return f"{subject}: {error.rstrip('.!')}; {_likely_cause(args, ' '.join([error, *complaints]), radios)}"


def explain_absence(radios: Sequence[UsbRadio]) -> str:
    """What to try when the drivers find nothing."""
    if radios:
        driver = radios[0].driver
        return _usb_obstacle(radios[0]) or f"a radio for driver={driver} is plugged in, so {_install(driver)}"
    return "check the cable, and install the radio's driver (sudo apt install soapysdr0.8-module-all has most)"


def _missing_driver(driver: str, complaints: Sequence[str]) -> str:
    for complaint in complaints:
        if "loadModule" in complaint and driver.lower() in complaint.lower():
            return f"its driver module would not load ({complaint}); reinstall it"
    return f"SoapySDR has no driver {driver!r}; {_install(driver)}"


def _install(driver: str) -> str:
    if driver in _MODULES:
        return f"install its module: sudo apt install soapysdr0.8-module-{_MODULES[driver]}"
    return f"install its module from the radio's maker; Debian packages these: {', '.join(sorted(_MODULES))}"


def _likely_cause(args: Mapping[str, str], evidence: str, radios: Sequence[UsbRadio]) -> str:
    def mentions(pattern: str) -> bool:
        return bool(re.search(pattern, evidence, re.IGNORECASE))

    driver = args.get("driver")
    if driver == "remote" and not mentions("RemoteError"):
        return "check that SoapySDRServer is running at that address, and that no firewall is in the way"
    if mentions("kernel driver|dvb"):
        return _kernel_driver("dvb_usb_rtl28xxu")
    if mentions("permission|access denied|error_access|usb_open error -3"):
        return _PERMISSIONS
    for radio in radios:
        if driver in (None, radio.driver) and (obstacle := _usb_obstacle(radio)):
            return obstacle
    if mentions("busy|in use|claim"):
        return _IN_USE
    if mentions(r"not found|no .*(found|match)|no such|(not|unable to) find"):
        return _NOT_FOUND
    television = ", or the kernel's DVB driver (dvb_usb_rtl28xxu) may hold it" if driver == "rtlsdr" else ""
    return f"another program may be using it, or this user may lack USB permissions{television}"


def _usb_obstacle(radio: UsbRadio) -> str:
    if not radio.present:
        return f"{radio.node} is missing; in a container, pass /dev/bus/usb through"
    if not radio.permitted:
        return _PERMISSIONS
    if radio.holder == "usbfs":
        return f"{_IN_USE} (sudo fuser -v {radio.node} names it)"
    return _kernel_driver(radio.holder) if radio.holder else ""


def _kernel_driver(module: str) -> str:
    return (
        f"the kernel's {'DVB ' * module.startswith('dvb')}driver holds it; run `sudo modprobe -r {module}`, "
        f"and put `blacklist {module}` in /etc/modprobe.d/sdr.conf"
    )

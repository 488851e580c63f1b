"""Open a radio, or say in one line what stands in the way and which command cures it."""

import contextlib
import re
from collections.abc import Collection, Mapping, Sequence

from chanbank.config.errors import SourceError
from chanbank.drivers.soapy import log
from chanbank.drivers.soapy.device import Device, DriverError, find_devices, format_args, installed_modules
from chanbank.drivers.soapy.library import one_line
from chanbank.drivers.soapy.quirks import DRIVERS, Quirks, module_package
from chanbank.drivers.soapy.trial import Outcome, try_in_a_new_process
from chanbank.drivers.soapy.usb import DVB_MODULE, PROGRAM, UsbRadio, attached_radios

_PERMISSIONS = (
    "this user has no permission to use the USB device; run `sudo usermod -aG plugdev $USER`, log in again and "
    "replug it (its udev rules, which come with its driver, must be installed)"
)
_UNPLUGGED = "nothing is plugged in; check the cable, until `lsusb` lists the radio"
_NOT_FOUND = "check the cable and source.args; `chanbank devices` lists what is attached"


def open_device(args: Mapping[str, str]) -> Device:
    log.forward()
    try:
        return Device(args)
    except DriverError as error:
        failure, complaints = str(error), log.take_complaints()
    radios, listed = attached_radios(), False
    if not radios and DRIVERS.get(args.get("driver", ""), Quirks()).usb:
        # The driver may know more makes of its radio than we do.
        with contextlib.suppress(DriverError):
            listed = bool(find_devices(args))
        log.take_complaints()
    raise SourceError(explain_failure(args, failure, complaints, radios, installed_modules(), listed))


def check_kernel(args: Mapping[str, str]) -> None:
    """Call before a search. librtlsdr takes a radio from the kernel, but if it cannot, its driver goes on to crash."""
    if "driver" in args and not DRIVERS.get(args["driver"], Quirks()).usb:
        return
    for radio in candidates({key: args[key] for key in args.keys() & {"driver"}}, attached_radios()):
        if radio.holder not in ("", PROGRAM) and try_in_a_new_process({"driver": radio.driver}) is Outcome.BROKEN:
            raise SourceError(f"cannot open the radio driver={radio.driver}: {_kernel_driver(radio.holder)}")


def explain_failure(
    args: Mapping[str, str],
    error: str,
    complaints: Sequence[str],
    radios: Sequence[UsbRadio],
    modules: Collection[str] = (),
    listed: bool = False,
) -> str:
    """`error` is what the driver threw, and `complaints` what was logged meanwhile. `listed`: its search finds one."""
    subject = one_line(f"cannot open the radio {format_args(args)}")
    if "make() no match" in error and "driver" in args:
        driver = args.get("remote:driver", "") if "RemoteError" in error else args["driver"]
        return f"{subject}: {_missing_driver(driver, complaints)}{' (on the server)' * ('RemoteError' in error)}"
    if "make() no " in error:
        return f"{subject}: no radio was found; {explain_absence(radios, modules)}"
    return f"{subject}: {error.rstrip('.!')}; {_likely_cause(args, ' '.join([error, *complaints]), radios, listed)}"


def explain_absence(radios: Sequence[UsbRadio], modules: Collection[str] = ()) -> str:
    """Why the drivers find nothing. `modules` are the names of those that are installed."""
    if not radios and modules:
        return f"{_UNPLUGGED}. If it does, it needs a module other than {', '.join(sorted(modules))}"
    if not radios:
        return f"{_UNPLUGGED}. No driver module is installed either: sudo apt install soapysdr0.8-module-all"
    driver = radios[0].driver
    lacking = not {driver, DRIVERS[driver].module} & {*modules}
    causes = [f"a radio for driver={driver} is plugged in, so {_install(driver)}" * lacking, obstacle(radios[:1])]
    return "; also, ".join(filter(None, causes)) or _NOT_FOUND


def obstacle(radios: Sequence[UsbRadio]) -> str:
    """What keeps the first of these that is out of reach so, if any is."""
    for radio in radios:
        if not radio.present:
            return f"{radio.node} is missing; in a container, pass /dev/bus/usb through"
        if not radio.permitted:
            return _PERMISSIONS
        if radio.holder:
            return _in_use(str(radio.node)) if radio.holder == PROGRAM else _kernel_driver(radio.holder)
    return ""


def candidates(args: Mapping[str, str], radios: Sequence[UsbRadio]) -> list[UsbRadio]:
    """The radios that `args` may mean. Drivers spell a serial in their own case, and may leave out its start."""
    serial = args.get("serial", "").lower()
    ours = (radio for radio in radios if args.get("driver") in (None, radio.driver))
    return [radio for radio in ours if not radio.serial or radio.serial.lower().endswith(serial)]


def _missing_driver(driver: str, complaints: Sequence[str]) -> str:
    for complaint in complaints:
        if "loadModule" in complaint and driver.lower() in complaint.lower():
            return f"its driver module would not load ({complaint}); reinstall it"
    return f"SoapySDR has no driver {driver!r}; {_install(driver)}"


def _install(driver: str) -> str:
    if package := module_package(driver):
        return f"install its module: sudo apt install {package}"
    packaged = ", ".join(name for name in DRIVERS if module_package(name))
    return f"install its module from the radio's maker; Debian packages these: {packaged}"


def _likely_cause(args: Mapping[str, str], evidence: str, radios: Sequence[UsbRadio], listed: bool) -> str:
    def mentions(pattern: str) -> bool:
        return bool(re.search(pattern, evidence, re.IGNORECASE))

    driver = args.get("driver", "")
    if driver == "remote" and not mentions("RemoteError"):
        return "check that SoapySDRServer is running at that address, and that no firewall is in the way"
    if known := obstacle(candidates(args, radios)):
        return known
    if mentions("kernel driver|dvb"):
        return _kernel_driver(DVB_MODULE)
    if mentions("permission|access denied|error_access|usb_open error -3|usb_strings"):
        return _PERMISSIONS
    if mentions("busy|in use|claim"):
        return _in_use("/dev/bus/usb/*/*")
    attached = any(radio.driver == driver for radio in radios)
    if DRIVERS.get(driver, Quirks()).usb and not (attached or listed or args.keys() & {"addr", "hostname", "uri"}):
        return _UNPLUGGED if not radios else f"no such radio is plugged in; {_NOT_FOUND}"
    if mentions(r"not found|no .*(found|match)|no such|(not|unable to) find|serial") or "serial" in args:
        return _NOT_FOUND
    television = f", or the kernel's DVB driver ({DVB_MODULE}) may hold it" if driver == "rtlsdr" else ""
    return f"another program may be using it, or this user may lack USB permissions{television}"


def _in_use(node: str) -> str:
    return f"another program is using it; stop that program (`sudo fuser -v {node}` names it)"


def _kernel_driver(module: str) -> str:
    return (
        f"the kernel's {'DVB ' * module.startswith('dvb')}driver holds it; run `sudo modprobe -r {module}`, "
        f"and put `blacklist {module}` in /etc/modprobe.d/sdr.conf"
    )

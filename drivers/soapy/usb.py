"""Ask the system about attached USB radios, since their drivers seldom say why an open failed."""

import ctypes
import os
import struct
from collections.abc import Iterator
from ctypes import byref, c_void_p
from dataclasses import dataclass
from pathlib import Path

from chanbank.drivers.soapy.quirks import DRIVERS

PROGRAM = "usbfs"
DVB_MODULE = "dvb_usb_rtl28xxu"
_ACCESS, _BUSY = -3, -6


@dataclass(frozen=True)
class UsbRadio:
    driver: str
    """The SoapySDR driver for it."""
    node: Path
    present: bool
    """The node exists. In a container it may not."""
    permitted: bool
    holder: str
    """The kernel driver that holds it, which is PROGRAM for a program. Empty when it is free."""
    serial: str = ""


def attached_radios(root: Path = Path("/")) -> list[UsbRadio]:
    """From /sys, which needs nothing installed. A sandbox may hide radios there that libusb can still see."""
    return list(_from_kernel(root)) or list(_from_libusb())


def _driver_of(identity: str) -> str | None:
    return next((driver for driver, quirks in DRIVERS.items() if identity.startswith(quirks.usb)), None)


def _from_kernel(root: Path) -> Iterator[UsbRadio]:
    for entry in sorted((root / "sys/bus/usb/devices").glob("*")):
        vendor, product, bus, number, serial = (
            _attribute(entry / name) for name in ("idVendor", "idProduct", "busnum", "devnum", "serial")
        )
        if driver := _driver_of(f"{vendor}:{product}"):
            node = root / "dev/bus/usb" / bus.zfill(3) / number.zfill(3)
            holders = (link.resolve().name for link in sorted(entry.glob("*:*/driver")))
            holder = next((each for each in holders if each == PROGRAM or not DRIVERS[driver].composite), "")
            yield UsbRadio(driver, node, node.exists(), os.access(node, os.R_OK | os.W_OK), holder, serial)


def _attribute(path: Path) -> str:
    try:
        return path.read_text(errors="replace").strip()
    except OSError:
        return ""


def _from_libusb() -> Iterator[UsbRadio]:
    try:
        usb = ctypes.CDLL("libusb-1.0.so.0")
    except OSError:
        return
    context, devices = c_void_p(), ctypes.POINTER(c_void_p)()
    if usb.libusb_init(byref(context)):
        return
    count = usb.libusb_get_device_list(context, byref(devices))
    for device in map(c_void_p, devices[:count] if count > 0 else ()):
        descriptor = ctypes.create_string_buffer(18)
        usb.libusb_get_device_descriptor(device, descriptor)
        if driver := _driver_of("{:04x}:{:04x}".format(*struct.unpack_from("=HH", descriptor, 8))):
            yield _tried(usb, device, driver)
    if count >= 0:
        usb.libusb_free_device_list(devices, 1)
    usb.libusb_exit(context)


def _tried(usb: ctypes.CDLL, device: c_void_p, driver: str) -> UsbRadio:
    handle, holder = c_void_p(), ""
    if not (failure := usb.libusb_open(device, byref(handle))):
        if usb.libusb_kernel_driver_active(handle, 0) == 1:
            holder = DVB_MODULE if driver == "rtlsdr" else driver * (not DRIVERS[driver].composite)
        elif usb.libusb_claim_interface(handle, 0) == _BUSY:
            holder = PROGRAM
        else:
            usb.libusb_release_interface(handle, 0)
        usb.libusb_close(handle)
    return UsbRadio(driver, Path("/dev/bus/usb/*/*"), failure in (0, _ACCESS), not failure, holder)

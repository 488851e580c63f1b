"""Ask Linux about attached USB radios, since their drivers seldom say why an open failed."""

import os
from dataclasses import dataclass
from pathlib import Path

_IDENTITIES = {
    "airspy": ("1d50:60a1",),
    "airspyhf": ("03eb:800c",),
    "bladerf": ("2cf0:",),
    "hackrf": ("1d50:6089",),
    "lime": ("1d50:6108", "0403:601f"),
    "rtlsdr": ("0bda:2832", "0bda:2838"),
    "sdrplay": ("1df7:",),
    "uhd": ("2500:",),
}


@dataclass(frozen=True)
class UsbRadio:
    driver: str
    """The SoapySDR driver for it."""
    node: Path
    present: bool
    """The node exists. In a container it may not."""
    permitted: bool
    holder: str
    """The kernel driver that holds it, which is `usbfs` for a program. Empty when it is free."""


def attached_radios(root: Path = Path("/")) -> list[UsbRadio]:
    radios = []
    for entry in sorted((root / "sys/bus/usb/devices").glob("*")):
        try:
            vendor, product, bus, number = (
                (entry / name).read_text().strip() for name in ("idVendor", "idProduct", "busnum", "devnum")
            )
        except OSError:
            continue
        for driver, identities in _IDENTITIES.items():
            if f"{vendor}:{product}".startswith(identities):
                node = root / "dev/bus/usb" / bus.zfill(3) / number.zfill(3)
                holder = next((link.resolve().name for link in sorted(entry.glob("*:*/driver"))), "")
                radios.append(UsbRadio(driver, node, node.exists(), os.access(node, os.R_OK | os.W_OK), holder))
    return radios

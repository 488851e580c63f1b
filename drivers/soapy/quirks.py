"""What must be known about one driver or another, because no call reveals it. docs/radios.md has the reasons."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from chanbank.drivers.rtl_sdr import R820T_GAINS


@dataclass(frozen=True)
class Quirks:
    module: str | None = None
    """The end of its Debian package's name."""
    usb: tuple[str, ...] = ()
    """How the `vendor:product` of its radios begins."""
    udev_package: str | None = None
    """What holds its udev rules, where its library does not bring them."""
    composite: bool = False
    """Kernel drivers rightly hold other parts of its USB device."""
    rates: tuple[tuple[float, float], ...] = ()
    """Ranges that it takes but does not list."""
    bandwidths: tuple[tuple[float, float], ...] = ()
    only_listed_rates: bool = False
    """Asking for another would stop the stream for nothing."""
    zeros: Mapping[str, float] = field(default_factory=dict)
    """The value that stands for no signal, in formats where that is not the usual one."""
    starts_with_agc: bool = False
    """Whatever it reports."""
    gain_steps: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """The gains that an element really has. The driver would report any other as taken."""
    stepped_hardware: tuple[str, ...] = ()
    """The hardware keys that `gain_steps` are for, if not all."""
    gain_is_reduction: bool = False
    restarting_settings: tuple[str, ...] = ()
    """These take hold only while the stream is stopped, or reset other controls."""
    tuner_bypass: tuple[str, float] = "", 0
    """A setting that takes the tuner out of use unless it is 0, and the highest centre then."""


# SoapyRTLSDR cuts a gain down to whole dB, so of two steps within one dB it reaches only the lower.
_R820T_STEPS = tuple(sorted({tenths // 10: tenths / 10 for tenths in reversed(R820T_GAINS)}.values()))

DRIVERS = {
    "airspy": Quirks(
        "airspy",
        ("1d50:60a1",),
        only_listed_rates=True,
        gain_steps={"LNA": tuple(range(15)), "MIX": tuple(range(16)), "VGA": tuple(range(16))},
        restarting_settings=("bitpack",),
    ),
    "airspyhf": Quirks(usb=("03eb:800c",), only_listed_rates=True),
    "audio": Quirks("audio"),
    "bladerf": Quirks("bladerf", ("2cf0:", "1d50:6066")),
    "hackrf": Quirks(
        "hackrf",
        ("1d50:6089",),
        rates=((2e6, 20e6),),
        gain_steps={"AMP": (0, 14), "LNA": tuple(range(0, 41, 8)), "VGA": tuple(range(0, 63, 2))},
    ),
    "lime": Quirks("lms7", ("1d50:6108", "0403:601f"), "limesuite-udev"),
    "miri": Quirks("mirisdr"),
    "osmosdr": Quirks("osmosdr"),
    "plutosdr": Quirks(usb=("0456:b673",), composite=True, bandwidths=((200e3, 56e6),)),
    "redpitaya": Quirks("redpitaya"),
    "remote": Quirks("remote"),
    "rfspace": Quirks("rfspace"),
    "rtlsdr": Quirks(
        "rtlsdr",
        ("0bda:2832", "0bda:2838"),
        # The driver subtracts 128 from codes whose middle is 127.4.
        zeros={"CS8": -0.6},
        starts_with_agc=True,
        gain_steps={"TUNER": _R820T_STEPS},
        stepped_hardware=("R820T", "R828D"),
        restarting_settings=("direct_samp", "offset_tune"),
        tuner_bypass=("direct_samp", 28.8e6),
    ),
    "sdrplay": Quirks(usb=("1df7:",), only_listed_rates=True, gain_is_reduction=True),
    "uhd": Quirks("uhd", ("2500:",), "uhd-host"),
    "xtrx": Quirks("xtrx"),
}
"""By the name in `driver=`."""


def quirks_of(driver_key: str, hardware_key: str) -> Quirks:
    """For an open radio. SoapyRemote passes on the far driver's keys, and each driver with quirks gives its name."""
    quirks = DRIVERS.get(driver_key.lower(), Quirks())
    fits = hardware_key in quirks.stepped_hardware or not quirks.stepped_hardware
    return quirks if fits else replace(quirks, gain_steps={})


def module_package(driver: str) -> str | None:
    """The Debian package that holds a driver, by its name in `driver=`."""
    module = DRIVERS.get(driver, Quirks()).module
    return module and f"soapysdr0.8-module-{module}"

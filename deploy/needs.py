"""Print the Debian packages that a plan needs. The arguments are those of `chanbank serve`."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from chanbank.config.environment import PLAN_VARIABLE
from chanbank.config.errors import PlanError
from chanbank.config.loading import load_plan
from chanbank.drivers.soapy.quirks import DRIVERS, module_package
from chanbank.drivers.soapy.usb import attached_radios

_PROGRAMS = {
    "direwolf": "direwolf",
    "dump1090-mutability": "dump1090-mutability",
    "gnuais": "gnuais",
    "jt9": "wsjtx",
    "multimon-ng": "multimon-ng",
    "rtl_433": "rtl-433",
    "wsprd": "wsjtx",
}
# The README pipes this example into a program that its plan does not name.
_PIPED = {"ism433": ["rtl-433"]}


def drivers(args: str) -> list[str]:
    # Split here, because SoapySDR itself may be missing where there is no apt.
    keywords = {key.strip(): value.strip() for key, _, value in (pair.partition("=") for pair in args.split(","))}
    if driver := keywords.get("driver"):
        return [driver]
    if "remote" in keywords:
        return ["remote"]
    attached = sorted({radio.driver for radio in attached_radios()})
    if not attached:
        print("No known radio is plugged in. To install a module, name its driver= in source.args.", file=sys.stderr)
    return attached


def built_by_hand(*names: str) -> bool:
    """Debian's module would clash with the user's own build of the same driver."""
    folders = [Path(each) for each in os.environ.get("SOAPY_SDR_PLUGIN_PATH", "").split(":") if each]
    for pattern in ("lib*/SoapySDR/modules0.8*", "lib/*/SoapySDR/modules0.8*"):
        folders += Path("/usr/local").glob(pattern)
    files = {file.name.lower() for folder in folders for file in folder.glob("*.so")}
    return any(f"lib{name.lower()}support.so" in files for name in names)


def radio_packages(driver: str) -> list[str]:
    package = module_package(driver)
    if built_by_hand(driver, (package or driver).rpartition("-")[2]):
        return []
    if package is None:
        print(f"Debian has no module for driver={driver}. If it is missing, get it from its maker.", file=sys.stderr)
        return []
    rules = DRIVERS[driver].udev_package
    return [package, rules] if rules else [package]


def decoder_packages(programs: list[str]) -> list[str]:
    """A program that is on the path already may be the user's own build."""
    return [_PROGRAMS[program] for program in programs if program in _PROGRAMS and not shutil.which(program)]


def packages(arguments: list[str]) -> list[str]:
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--set", action="append", default=[])
    parser.add_argument("--simulate", action="store_true")
    flags, rest = parser.parse_known_args(arguments)
    plan = rest[0] if rest and not rest[0].startswith("-") else os.environ.get(PLAN_VARIABLE) or "sim"
    try:
        loaded = load_plan(plan, flags.set, environment=os.environ)
    except PlanError:
        # `serve` comes next, and says what is wrong.
        return []
    radios = drivers(loaded.source.args) if loaded.source.kind == "soapy" and not flags.simulate else []
    needed = [package for driver in radios for package in radio_packages(driver)]
    needed += decoder_packages([decoder.command[0] for decoder in loaded.server.decoders.values()])
    return list(dict.fromkeys([*needed, *_PIPED.get(Path(plan).stem, [])]))


if __name__ == "__main__":
    print(*packages(sys.argv[1:]))

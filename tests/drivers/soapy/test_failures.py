import subprocess
import sys

import pytest

from chanbank.config.errors import SourceError
from chanbank.drivers.soapy import library
from chanbank.drivers.soapy.advice import explain_absence, explain_failure
from chanbank.drivers.soapy.identity import Identity
from chanbank.drivers.soapy.usb import attached_radios
from support.namespace import isolated
from support.radio import fake_args, fake_radio_environment


def test_a_missing_library_names_its_package(monkeypatch, tmp_path):
    with pytest.raises(SourceError, match=r"CHANBANK_SOAPY_LIBRARY.*apt install libsoapysdr0\.8$"):
        library.load(str(tmp_path / "absent.so"))
    monkeypatch.setattr(library, "_system_names", lambda: [str(tmp_path / "absent.so")])
    with pytest.raises(SourceError, match=r"is not installed.*apt install libsoapysdr0\.8$"):
        library.load(None)


def test_another_version_of_the_library_is_refused(tmp_path):
    code = 'extern "C" const char *SoapySDR_getABIVersion() { return "0.7"; }'
    command = ["g++", "-shared", "-fPIC", "-xc++", "-", "-o", tmp_path / "old.so"]
    subprocess.run(command, input=code, text=True, check=True)
    with pytest.raises(SourceError, match=r"is SoapySDR 0\.7, but 0\.8 is needed"):
        library.load(str(tmp_path / "old.so"))


@isolated
@pytest.mark.parametrize(
    ("args", "cure"),
    [
        ("driver=rtlsdr", "sudo apt install soapysdr0.8-module-rtlsdr"),
        ("driver=lime", "sudo apt install soapysdr0.8-module-lms7"),
        ("driver=rtl", "Debian packages these: airspy"),
        ("driver=null,type=null", "no receive channel"),
        ("driver=fake,devices=0", "check the cable"),
        ("devices=0", "no radio was found"),
        ("driver=fake,open_error=Resource busy", "another program is using it"),
        ("driver=fake,open_error=LIBUSB_ERROR_ACCESS", "udev rules"),
        ("driver=fake,open_error=Kernel driver\nis active", "blacklist dvb_usb_rtl28xxu"),
        ("driver=fake,open_error=Unable to open", "may be using it, or this user may lack USB permissions"),
        ("driver=fake,rate=0", "give source.rate"),
    ],
)
def test_a_radio_that_will_not_open_gives_one_line_with_the_cure(open_radio, caplog, args, cure):
    with pytest.raises(SourceError) as failure:
        open_radio(args)
    assert cure in str(failure.value)
    assert "\n" not in str(failure.value)
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("holder", "has_node", "cure"),
    [
        ("dvb_usb_rtl28xxu", True, "DVB driver holds it; run `sudo modprobe -r dvb_usb_rtl28xxu`"),
        ("usbfs", True, "another program is using it"),
        (None, False, "pass /dev/bus/usb through"),
        (None, True, "may hold it"),
    ],
)
def test_the_kernel_is_asked_when_the_driver_does_not_say_why(tmp_path, holder, has_node, cure):
    entry = tmp_path / "sys/bus/usb/devices/1-2"
    (entry / "1-2:1.0").mkdir(parents=True)
    for name, value in {"idVendor": "0bda", "idProduct": "2838", "busnum": "1", "devnum": "14"}.items():
        (entry / name).write_text(f"{value}\n")
    if holder:
        (tmp_path / holder).mkdir()
        (entry / "1-2:1.0/driver").symlink_to(tmp_path / holder)
    if has_node:
        (tmp_path / "dev/bus/usb/001").mkdir(parents=True)
        (tmp_path / "dev/bus/usb/001/014").touch()
    radios = attached_radios(tmp_path)
    assert cure in explain_failure({"driver": "rtlsdr"}, "Unable to open RTL-SDR device", [], radios)
    assert ("soapysdr0.8-module-rtlsdr" if has_node and not holder else cure) in explain_absence(radios)


@isolated
def test_a_process_that_leaves_its_radio_open_exits_cleanly():
    code = """
import numpy
from chanbank.config.source import SourceSettings
from chanbank.drivers.soapy.source import SoapySource
source = SoapySource(SourceSettings(kind="soapy", args="driver=fake,pace=0"))
print(source.read(numpy.empty(10, numpy.complex64)).count)
"""
    result = subprocess.run([sys.executable, "-c", code], env=fake_radio_environment(), capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (0, "10\n", "")


@isolated
@pytest.mark.parametrize("choice", [{"index": 0}, {"label": "001"}])
def test_a_twin_is_counted_though_the_arguments_pick_one(open_radio, tmp_path, choice):
    bus = tmp_path / "bus"
    bus.write_text("same 001\nsame 002\n")
    identity = Identity(fake_args(bus=bus, **choice))
    identity.open().close()
    bus.write_text("same 002\n")
    with pytest.raises(SourceError, match="may not be ours"):
        identity.open()

"""install.sh, with an apt-get that only notes what it is asked."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
BASE = ["ca-certificates", "python3", "python3-venv", "libsoapysdr0.8"]


class Machine:
    """A checkout whose Python packages are installed, on a system with no packages."""

    def __init__(self, program, folder):
        self.program, self.folder = program, folder
        shutil.copytree(ROOT / "deploy", folder / "deploy", ignore=shutil.ignore_patterns("package", "compose"))
        for name in ("Makefile", "pyproject.toml"):
            shutil.copy2(ROOT / name, folder)
        (folder / ".venv/bin").mkdir(parents=True)
        (folder / "bin").mkdir()
        for name in ("basename", "bash", "dirname", "env", "getconf", "grep", "make", "sh", "true", "uname"):
            (folder / "bin" / name).symlink_to(shutil.which(name))
        self.script(".venv/bin/pip", "")
        self.script(".venv/bin/python", f'exec {sys.executable} "$@"')
        self.script(".venv/bin/chanbank", 'echo "chanbank $*"')
        self.script("bin/touch", "")
        self.script("bin/id", "echo 0")
        self.script("bin/apt-get", f'[ "$1" = update ] || echo "$@" >>{folder}/installed')
        self.script("bin/dpkg-query", f'grep -qwF -- "$4" {folder}/installed && echo install ok installed')
        (folder / "installed").touch()

    def script(self, name, text):
        (self.folder / name).write_text(f"#!/bin/sh\n{text}\n")
        (self.folder / name).chmod(0o755)

    def run(self, *line, fails=False, **env):
        return self.program(*line, cwd=self.folder, env={"PATH": str(self.folder / "bin")} | env, fails=fails)

    @property
    def installed(self):
        words = (self.folder / "installed").read_text().split()
        return [word for word in words if word != "install" and not word.startswith("-")]


@pytest.fixture
def machine(program, tmp_path):
    return Machine(program, tmp_path)


def radio_plan(folder, args):
    source = f'[source]\nkind = "soapy"\nargs = "{args}"\nrate = "2M"\ncenter = "100M"\n'
    (folder / "mine.toml").write_text(f"{source}[banks.band]\ncount = 4\n")
    return "mine.toml"


@pytest.mark.parametrize(
    ("plan", "packages"),
    [
        ("", []),
        ("ism433", ["soapysdr0.8-module-rtlsdr", "rtl-433"]),
        ("fm-broadcast --force", ["soapysdr0.8-module-hackrf"]),
        ("marine --set source.args=driver=airspy", ["soapysdr0.8-module-airspy"]),
        ("no-such-plan", []),
        ("sensor-gateway", ["soapysdr0.8-module-rtlsdr", "rtl-433"]),
        ("skimmer", ["soapysdr0.8-module-rtlsdr", "wsjtx"]),
        ("aprs", ["soapysdr0.8-module-rtlsdr", "direwolf"]),
    ],
)
def test_make_run_installs_what_its_plan_needs_once_and_serves(machine, plan, packages):
    for _ in range(2):
        assert machine.run("make", "-s", "run", f"PLAN={plan}").splitlines()[-1] == f"chanbank serve {plan}".strip()
        assert machine.installed == BASE + packages


def test_the_plan_may_come_from_the_environment(machine):
    machine.run("make", "run", CHANBANK_PLAN="marine", CHANBANK_SOURCE__ARGS="driver=hackrf")
    assert machine.installed == [*BASE, "soapysdr0.8-module-hackrf"]


@pytest.mark.parametrize(
    ("args", "packages"),
    [
        ("serial=1, driver=lime", ["soapysdr0.8-module-lms7", "limesuite-udev"]),
        ("driver=uhd", ["soapysdr0.8-module-uhd", "uhd-host"]),
        ("driver=remote,remote=localhost,remote:driver=hackrf", ["soapysdr0.8-module-remote"]),
        ("remote=localhost", ["soapysdr0.8-module-remote"]),
        ("driver=sdrplay", []),
    ],
)
def test_a_file_gets_its_radios_module_and_udev_rules(machine, program, args, packages):
    machine.run("make", "run", f"PLAN={radio_plan(machine.folder, args)}")
    assert machine.installed == BASE + packages
    for package in packages:
        assert f"Package: {package}\n" in program("apt-cache", "show", package)


def test_a_plan_that_names_no_driver_gets_the_module_of_what_is_plugged_in(program, tmp_path):
    code = "import needs, types; needs.attached_radios = lambda: [types.SimpleNamespace(driver='hackrf')] * {}; "
    code += f"print(*needs.packages([{str(tmp_path / radio_plan(tmp_path, ''))!r}]))"
    assert program(sys.executable, "-c", code.format(2)) == "soapysdr0.8-module-hackrf\n"
    assert program(sys.executable, "-c", code.format(0)) == "\n"


def test_a_module_built_by_hand_is_not_installed_again(machine):
    (machine.folder / "libHackRFSupport.so").touch()
    machine.run("make", "run", "PLAN=fm-broadcast", SOAPY_SDR_PLUGIN_PATH=str(machine.folder))
    assert machine.installed == BASE


def test_a_decoder_built_by_hand_is_not_installed_again(machine):
    machine.script("bin/direwolf", "")
    machine.run("make", "run", "PLAN=aprs")
    assert machine.installed == [*BASE, "soapysdr0.8-module-rtlsdr"]


def test_each_decoder_is_in_the_package_that_is_installed_for_it(program):
    packages = json.loads(program(sys.executable, "-c", "import json, needs; print(json.dumps(needs._PROGRAMS))"))
    assert "jt9" in packages
    for name, package in packages.items():
        assert f"/usr/bin/{name}\n" in program("dpkg", "-L", package)


@pytest.mark.parametrize("library", ["librtlsdr0", "libhackrf0", "libairspy0"])
def test_udev_rules_come_with_the_library(program, library):
    assert f"/udev/rules.d/60-{library}.rules" in program("dpkg", "-L", library)


def test_a_user_installs_through_sudo(machine):
    machine.script("bin/id", "echo 1000")
    machine.script("bin/sudo", 'echo "$@" >>asked; exec "$@"')
    machine.run("make", "run")
    assert machine.installed == BASE
    assert "apt-get install" in (machine.folder / "asked").read_text()


@pytest.mark.parametrize("sudo", ["missing", "refused"])
def test_a_user_without_sudo_is_told_what_to_run_as_root(machine, sudo):
    machine.script("bin/id", "echo 1000")
    if sudo == "refused":
        machine.script("bin/sudo", "exit 1")
    advice, commands, _ = machine.run("make", "run", fails=True).split("\n\n")
    assert "as root" in advice
    assert machine.installed == []
    machine.run("sh", "-ec", commands)
    assert machine.run("make", "-s", "run").endswith("chanbank serve\n")
    assert machine.installed == BASE


def test_versions_above_the_lowest_fail_the_check(program):
    assert "not at its lowest version" in program(sys.executable, "lowest.py", "check", fails=True)


def test_a_32_bit_system_on_arm_is_told_why_it_cannot_run(program, tmp_path):
    # A Raspberry Pi may run a 64-bit kernel under 32-bit programs.
    for name, answer in {"uname": "aarch64", "getconf": "32"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\necho {answer}\n")
        (tmp_path / name).chmod(0o755)
    complaint = program("./install.sh", "run", env={"PATH": f"{tmp_path}:{os.environ['PATH']}"}, fails=True)
    assert "no wheel for 32-bit Arm" in complaint

"""The README and the tutorial, word for word, in a fresh clone: Debian's RTL-SDR driver over the stand-in dongle.

The first test installs. It is apart from the others because their namespace has no network to install from.
"""

import contextlib
import json
import os
import re
import shutil
import signal
import subprocess
import urllib.request
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from support.namespace import isolated
from support.network import Host, add_switch
from support.service import until
from support.stand_ins import StandIn, stand_in_environment
from support.terminal import Terminal
from support.transmitters import frequency_modulated

ROOT = Path(__file__).parents[2]
RECORDINGS = ROOT.parent / "shared/recordings"
INSTALLED = ROOT / ".pytest_cache/fresh"
CLONE = INSTALLED / "clone"
STATION, NOTE = 100_300_000, 1000
# What is written to these folders ends with the namespace, but for /opt/chanbank, which one test leaves to the next.
OWN_SYSTEM = """
mount -t tmpfs tmpfs layers
for folder in /etc /opt /var/lib /var/cache; do
    mkdir -p "layers$folder/upper" "layers$folder/work"
    mount -t overlay overlay -o "lowerdir=$folder,upperdir=layers$folder/upper,workdir=layers$folder/work" "$folder"
done
mkdir -p /opt/chanbank
mount --bind opt /opt/chanbank
echo && exec cat
"""

pytestmark = pytest.mark.skipif(os.geteuid() != 0, reason="only root can lay private folders over /etc and /opt")


class Step(NamedTuple):
    commands: str
    shows: list[str]


def steps(page):
    """Each block of commands, with the sample output that follows it."""
    found = re.findall(r"```sh\n(.*?)```\n(?:\n```text\n(.*?)```)?", (CLONE / page).read_text(), re.S)
    return [Step(commands, shows.splitlines()) for commands, shows in found]


def step_with(text, page="docs/tutorial.md"):
    [step] = [each for each in steps(page) if text in each.commands]
    return step


def installing_steps():
    return [step_with("make install"), step_with("pip install")]


@contextlib.contextmanager
def own_system():
    """Give the words that put a command in the clone, in a mount namespace with its own system folders."""
    line = ["unshare", "--mount", "--propagation=private", "sh", "-ec", OWN_SYSTEM]
    with subprocess.Popen(line, cwd=INSTALLED, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline()
        yield ["nsenter", f"--mount=/proc/{holder.pid}/ns/mnt", "env", f"--chdir={CLONE}"]


def as_a_user(environment, notes):
    """Without this checkout's virtual environment, and with stand-ins for the commands that cannot run here."""
    path = [each for each in environment["PATH"].split(os.pathsep) if not each.startswith(str(ROOT))]
    dropped = ("VIRTUAL_ENV", "PYTHONPATH", "MAKEFLAGS")
    return {key: value for key, value in environment.items() if key not in dropped} | {
        "PATH": os.pathsep.join([str(ROOT / "tests/support/commands"), *path, "/usr/sbin"]),
        "USER": "root",
        "STAND_IN_NOTES": str(notes),
        # So that the copy in /opt need not compile the same kernels again.
        "NUMBA_CACHE_DIR": str(INSTALLED / "kernels"),
    }


@pytest.fixture
def capture():
    [capture] = [each for each in json.loads((RECORDINGS / "manifest.json").read_text()) if "hideki" in each["file"]]
    return capture


@pytest.fixture
def dongle(tmp_path, capture):
    """It hears the public capture of a weather sensor, and an FM station that plays one note."""
    rate = 1_000_000
    station = 0.3 * frequency_modulated(50_000 * np.sin(2 * np.pi * NOTE * np.arange(rate // 10) / rate), rate)
    np.round(127.4 + 128 * station.view(float)).astype(np.uint8).tofile(tmp_path / "station")
    sensor = RECORDINGS / capture["file"], capture["sample_rate"]
    heard = {capture["center_frequency"]: sensor, STATION: (tmp_path / "station", rate)}
    return StandIn(tmp_path, "rtlsdr", recordings=heard)


@pytest.fixture
def terminal(tmp_path):
    """Opens terminals on this machine, or on a `Host`."""
    with contextlib.ExitStack() as stack:
        enter = stack.enter_context(own_system())
        environment = as_a_user(stand_in_environment(tmp_path), tmp_path)
        yield lambda host=None: stack.enter_context(Terminal([*(host.enter if host else ()), *enter], env=environment))
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            os.kill(int((tmp_path / "unit-pid").read_text()), signal.SIGKILL)


def reading(capture):
    expected = capture["expect"][0]
    return [expected["model"], f"{expected['temperature_C']:.1f} C", f"{expected['humidity']} %"]


def get(route):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://127.0.0.1:8400{route}") as reply:
        return reply.read().decode()


@pytest.mark.timeout(900)
def test_a_fresh_clone_installs_as_the_tutorial_says(tmp_path):
    shutil.rmtree(INSTALLED, ignore_errors=True)
    subprocess.run(["git", "clone", "-q", ROOT, CLONE], check=True)
    (INSTALLED / "layers").mkdir()
    (INSTALLED / "opt").mkdir()
    with own_system() as enter, contextlib.ExitStack() as stack:
        # Side by side, since each keeps only one core busy.
        installs = [
            stack.enter_context(
                subprocess.Popen([*enter, "bash", "-ec", step.commands], env=as_a_user(os.environ, tmp_path))
            )
            for step in installing_steps()
        ]
    assert [install.returncode for install in installs] == [0, 0]
    assert (CLONE / ".venv/bin/chanbank").exists()
    assert (INSTALLED / "opt/bin/chanbank").exists()


@isolated
def test_the_readmes_commands_decode_a_public_capture(dongle, terminal, capture):
    terminal().start(step_with("PLAN=ism433", "README.md").commands, ["control on"])
    decoder = terminal()
    decoder.start(step_with("| rtl_433", "README.md").commands, reading(capture))
    decoder.interrupt()


@isolated
def test_the_tutorial_ends_with_a_decode_and_a_recording(dongle, terminal, capture, tmp_path):
    page = (step for step in steps("docs/tutorial.md") if step not in installing_steps())
    first, second, activate = terminal(), terminal(), next(page)

    # 1. Install
    first.run(*activate)
    second.run(*activate)
    first.run(*next(page))

    # 2. See a first signal
    first.start(*next(page))
    assert "<canvas" in get("/")
    dongle.stream_for(0.5)
    spectrum = json.loads(get("/v1/spectrum"))
    assert abs(spectrum["first"] + np.argmax(spectrum["power_db"]) * spectrum["bin_width"] - STATION) < 100_000

    # 3. Make channels
    second.run(*next(page))
    levels = json.loads(re.search(r'"fm":\{"power_db":(\[.*?\])', second.run(*next(page)))[1])
    assert 99_100_000 + 200_000 * np.argmax(levels) == STATION

    # 4. Listen
    second.start(*next(page))
    sound = tmp_path / "sound"
    until(lambda: sound.exists() and sound.stat().st_size >= 2 * 48_000)
    second.interrupt()
    assert (tmp_path / "aplay-flags").read_text() == "-f S16_LE -r 48000\n"
    assert np.argmax(abs(np.fft.rfft(np.fromfile(sound, "<i2", 48_000)))) == NOTE

    # 5. Feed a decoder
    first.interrupt()
    shutil.rmtree(CLONE / "recordings", ignore_errors=True)
    first.start(*next(page))
    second.start(*next(page))
    second.interrupt()
    assert all(value in second.text for value in reading(capture))

    # 6. Record
    second.run(*next(page))
    dongle.stream_for(2 * capture["samples"] / capture["sample_rate"])
    decoded = second.run(*next(page))
    assert all(value in decoded for value in reading(capture))
    assert (CLONE / "recordings/first/ism/4.sigmf-data").stat().st_size > 8 * capture["samples"]

    # 7. Start at boot
    first.interrupt()
    first.run(*next(page))
    # A real unit may write only under /var/lib, and cannot read a plan that is not for everyone.
    first.run(
        "ls /var/lib/chanbank/sensors; stat -c '%n %a' /etc/chanbank/*\n", ["recordings", ".toml 644", ".env 600"]
    )
    assert json.loads(get("/v1/status"))["channels"] == 8

    # 8. Reach it from another machine
    add_switch("home", "192.168.1.20")
    with Host("other", home="192.168.1.21") as host:
        token = re.search(r"CHANBANK_TOKEN=(\w+)", first.run(*next(page)))[1]
        other, (commands, shows) = terminal(host), next(page)
        other.run(*activate)
        other.run(commands.splitlines(keepends=True)[0], ["this needs a token"])
        other.start(commands.replace("YOUR_TOKEN", token), shows)
        other.interrupt()

    # 9. When nothing is heard
    first.start(*next(page))
    dongle.stream_for(0.5)
    second.run(*next(page))
    second.run(*next(page))
    first.interrupt()
    assert list(page) == []

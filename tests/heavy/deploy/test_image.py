"""The image, built by buildah and run as it describes itself: its user, environment, entry point and health check.

No container engine is needed. The image's files become a read-only root in namespaces of the test's own.
"""

import contextlib
import json
import os
import platform
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import httpx
import numpy as np
import pytest

import chanbank
from support.examples import example
from support.service import COMMAND, PATIENCE, write_plan
from support.transmitters import nexus_sensor, on_air

ROOT = Path(__file__).parents[3]
URL, TOKEN = "http://127.0.0.1:8400", "a-token-for-tests"
pytestmark = pytest.mark.timeout(1200)

_ENTER = """
set -e
root=$1 volume=$2 user=$3 temporary=$4
shift 4
mount --bind -o ro "$root" "$root"
mount --bind /proc "$root/proc"
mount --rbind /dev "$root/dev"
mount --bind "$volume" "$root/mnt"
[ -z "$temporary" ] || mount -t tmpfs -o "$temporary" tmpfs "$root/tmp"
exec chroot --userspec "$user" "$root" env -i "$@"
"""


class Image:
    def __init__(self, root, config, volume):
        self.root, self.config, self.volume = root, config, volume
        self.namespaces, self.temporary = ["-m"], ""

    def as_in_a_pod(self):
        """The entry point is process 1, and /tmp can be written."""
        self.namespaces += ["--pid", "--kill-child", "--mount-proc"]
        self.temporary = "mode=1777,noexec,size=16m"

    def line(self, *command, **env):
        settings = [*self.config["Env"], *(f"{name}={value}" for name, value in env.items())]
        places = [self.root, self.volume, self.config["User"], self.temporary]
        return ["unshare", *self.namespaces, "sh", "-c", _ENTER, "sh", *places, *settings, *command]

    def run(self, *command, **env):
        return subprocess.run(self.line(*command, **env), capture_output=True, text=True, timeout=600)

    def health(self, **env):
        return self.run(*self.config["Healthcheck"]["Test"][1:], **env)

    @contextlib.contextmanager
    def serving(self, **env):
        line = self.line(*self.config["Entrypoint"], *(self.config.get("Cmd") or ()), **env)
        with subprocess.Popen(line, stderr=subprocess.PIPE, text=True) as process:
            try:
                process.log = ""
                while "control on" not in process.log:
                    said = process.stderr.readline()
                    assert said, process.log
                    process.log += said
                yield process
            finally:
                process.kill()


@pytest.fixture(scope="module")
def built(program, private_network, tmp_path_factory):
    folder = tmp_path_factory.mktemp("image")
    buildah = ["buildah", "--root", folder / "store", "--runroot", folder / "run", "--storage-driver", "vfs"]
    try:
        # A base made from Debian's packages needs no image registry.
        program("mmdebstrap", "--variant=apt", "--mode=root", "bookworm", folder / "base.tar")
        base = program(*buildah, "from", "scratch").strip()
        program(*buildah, "add", base, folder / "base.tar", "/")
        program(*buildah, "commit", "--rm", base, "localhost/base")
        authorities = os.environ.get("SSL_CERT_FILE")
        program(
            *(*buildah, "build", "--isolation", "chroot", "--format", "docker", "--pull-never"),
            *(["--secret", f"id=ca,src={authorities}"] if authorities else []),
            *("--build-arg", "EXTRA_PACKAGES=rtl-433"),
            *("--build-arg", "BASE_IMAGE=localhost/base", "-f", "deploy/container/Dockerfile", "-t", "chanbank", "."),
            cwd=ROOT,
        )
        container = program(*buildah, "from", "--pull-never", "localhost/chanbank").strip()
        config = json.loads(program(*buildah, "inspect", "--type", "image", "localhost/chanbank"))["Docker"]["config"]
        yield Path(program(*buildah, "mount", container).strip()), config
    finally:
        shutil.rmtree(folder)


@pytest.fixture
def image(built, private_network, tmp_path):
    """/mnt is `tmp_path`, and nothing else can be written."""
    tmp_path.chmod(0o777)
    with private_network():
        yield Image(*built, tmp_path)


def first_block(channel):
    code = f"import chanbank; b = next(chanbank.subscribe('tcp://127.0.0.1:8401', {channel!r})); "
    code += "print(b.rate, abs(b.samples).max() > 0)"
    return subprocess.check_output([sys.executable, "-c", code], text=True, timeout=PATIENCE).split()


def test_with_no_arguments_it_serves_the_simulator_until_sigterm(image):
    assert "refused" in image.health().stderr
    with image.serving() as process:
        assert "compiling" not in process.log
        assert "Uid:\t10001\t10001" in Path(f"/proc/{process.pid}/status").read_text()
        assert first_block("band/7") == ["150000.0", "True"]
        assert image.health().returncode == 0
        httpx.patch(f"{URL}/v1/banks/band", json={"count": 64}, timeout=PATIENCE, trust_env=False).raise_for_status()
        assert first_block("band/63") == ["37500.0", "True"]
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE) == 0
        assert "Traceback" not in process.stderr.read()
    assert "Read-only file system" in image.run("touch", "/var/lib/chanbank/file").stderr


@pytest.mark.parametrize(
    ("arguments", "env"),
    [
        (["serve", "ism433"], {}),
        ([], {"CHANBANK_PLAN": "ism433"}),
        ([], {"CHANBANK_SOURCE__KIND": "soapy", "CHANBANK_TOKEN": ""}),
    ],
)
def test_a_radio_is_not_served_without_a_token(image, arguments, env):
    result = image.run(*image.config["Entrypoint"], *arguments, **env)
    assert result.returncode == 1
    assert "needs a token" in result.stderr


def test_a_token_guards_it_and_a_volume_keeps_its_changes(image):
    env = {"CHANBANK_TOKEN": TOKEN, "CHANBANK_SERVER__STATE_DIR": "/mnt/state"}
    with httpx.Client(base_url=URL, timeout=PATIENCE, trust_env=False) as client, image.serving(**env):
        assert client.patch("/v1/banks/band", json={"count": 8}).status_code == 401
        client.patch("/v1/banks/band", json={"count": 8}, headers={"Authorization": f"Bearer {TOKEN}"})
    with image.serving(**env):
        assert first_block("band/0")[0] == "300000.0"


def test_a_decoder_from_the_build_argument_runs_under_an_init(image):
    source = on_air(image.volume / "air", 2_000_000, 433_795_000, {433_930_000: nexus_sensor(71, 21.5, 40, 2_000_000)})
    plan = example("sensor-gateway", source | {"path": "air", "pace": False})
    del plan["server"]["mqtt"]
    write_plan(image.volume / "plan.toml", plan)
    image.as_in_a_pod()
    with image.serving(CHANBANK_PLAN="/mnt/plan.toml", CHANBANK_TOKEN=TOKEN) as process:
        with chanbank.Client(URL, TOKEN).events("decoded", after=0, timeout=PATIENCE) as events:
            event = next(events)
        assert (event["channel"], event["data"]["id"], event["data"]["temperature_C"]) == ("ism/3", 71, 21.5)
        first = int(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text())
        assert Path(f"/proc/{first}/comm").read_text() == "tini\n"
        os.kill(first, signal.SIGTERM)
        assert process.wait(PATIENCE) == 0


def test_the_health_check_follows_the_port_and_tls(image, program):
    program(
        *("openssl", "req", "-x509", "-newkey", "ed25519", "-nodes", "-subj", "/CN=radio.example"),
        *("-keyout", image.volume / "key", "-out", image.volume / "certificate"),
    )
    (image.volume / "key").chmod(0o644)
    env = {"CHANBANK_SERVER__TLS_KEY": "/mnt/key", "CHANBANK_SERVER__TLS_CERTIFICATE": "/mnt/certificate"}
    with image.serving(CHANBANK_SERVER__HTTP="0.0.0.0:9400", **env):
        first_block("band/0")
        assert image.health(CHANBANK_SERVER__HTTP="0.0.0.0:9400").returncode == 0


def test_it_has_drivers_and_every_kernel(image):
    assert any(image.root.glob("usr/lib/*/SoapySDR/modules0.8/librtlsdrSupport.so"))
    result = image.run("chanbank", "devices", "driver=rtlsdr", "--json")
    assert result.returncode == 0, result.stderr
    package = next(image.root.glob("opt/chanbank/lib/*/site-packages/chanbank"))
    kernels = sum(file.read_text().count("@kernel(") for file in package.rglob("*.py"))
    assert {len(list(target.iterdir())) for target in (image.root / "opt/chanbank/kernels").iterdir()} == {kernels}


@pytest.mark.skipif(platform.machine() != "x86_64", reason="it emulates older x86 CPUs")
@pytest.mark.parametrize("cpu", ["Nehalem", "Haswell"])
def test_an_older_cpu_gives_the_same_samples_without_compiling(image, program, cpu):
    """The emulator refuses instructions that its CPU lacks, as that CPU would."""
    np.random.default_rng(1).standard_normal(200_000, np.float32).tofile(image.volume / "in.cf32")
    shutil.copy(ROOT / ".tools/bin/qemu-x86_64-static", image.volume / "qemu")
    split = ["split", "--rate", "1M", "--center", "0", "--count", "10", "--channel-rate", "110k"]
    program(*COMMAND, *split, "in.cf32", "--out", "here", cwd=image.volume)
    emulated = ["/mnt/qemu", "-cpu", cpu, "/opt/chanbank/bin/python", "-m", "chanbank"]
    # NumPy's own AVX2 sort crashes under QEMU 7.2.
    result = image.run(*emulated, *split, "/mnt/in.cf32", "--out", "/mnt/there", NPY_DISABLE_CPU_FEATURES="X86_V3")
    assert result.returncode == 0, result.stderr
    assert "compiling" not in result.stderr
    here, there = (np.fromfile(image.volume / name / "band/3.sigmf-data", np.complex64) for name in ("here", "there"))
    assert len(here) == 11_000
    np.testing.assert_allclose(there, here, atol=1e-5)


def test_the_pinned_requirements_have_arm64_wheels(program, tmp_path):
    # Debian 12 has glibc 2.36.
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, 37))]
    program(
        *(sys.executable, "-m", "pip", "download", "-q", "--only-binary=:all:", "--python-version=3.11"),
        *(f"--platform={tag}_aarch64" for tag in tags),
        *("--require-hashes", "-r", "requirements.txt", "-d", tmp_path),
    )
    assert any(tmp_path.glob("py[fF][fF][tT][wW]*aarch64*.whl"))

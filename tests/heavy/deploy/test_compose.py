"""The Compose files and their monitoring, as Compose and Prometheus read them."""

import json
import os
import platform
import re
import shutil
import socket
from pathlib import Path

import pytest
import yaml

from chanbank.config.loading import load_plan

ROOT = Path(__file__).parents[3]
COMPOSE = ROOT / "deploy/compose"
DEBIAN = ROOT / ".tools/debian"


class Host:
    """A copy of deploy/compose on a machine with real clients and no daemon. `up` and `down` print the project."""

    def __init__(self, program, folder):
        self.program, self.folder, self.compose = program, folder, folder / "deploy/compose"
        shutil.copytree(COMPOSE, self.compose, ignore=shutil.ignore_patterns(".*", "secrets"))
        (folder / "bin").mkdir()
        for name in (
            "bash",
            "cat",
            "chmod",
            "cut",
            "dirname",
            "getent",
            "grep",
            "id",
            "mkdir",
            "od",
            "sed",
            "touch",
            "tr",
        ):
            (folder / "bin" / name).symlink_to(shutil.which(name))
        self.env = {"PATH": str(folder / "bin"), "DOCKER_HOST": f"unix://{folder}/socket", "HOME": str(folder)}

    def install(self, name, script):
        (self.folder / "bin" / name).write_text(f"#!/bin/bash\n{script}\n")
        (self.folder / "bin" / name).chmod(0o755)

    def install_compose(self, name, command):
        self.install(
            name,
            f'''all="$*"
            case $all in *" up "*) echo "$DOCKER_BUILDKIT $COMPOSE_DOCKER_CLI_BUILD" >{self.folder}/buildkit ;;& \
            *" up "*) exec {command} ${{all%up *}} config ;; *" down") exec {command} ${{all% down}} config ;; esac
            exec {command} "$@"''',
        )

    def as_debian_12(self):
        if platform.freedesktop_os_release().get("VERSION_CODENAME") != "bookworm":
            pytest.skip("only Debian 12 has these releases of Docker and Compose")
        self.install("docker", f'[ "$1" = version ] || exec {DEBIAN}/bin/docker "$@"')
        self.install_compose(
            "docker-compose", f"/usr/bin/env PYTHONPATH={DEBIAN}/dist-packages {DEBIAN}/bin/docker-compose"
        )

    def as_current(self, buildx=True):
        self.install("docker", f'case $1 in compose) shift; exec plugin "$@" ;; buildx) exit {int(not buildx)} ;; esac')
        self.install_compose("plugin", ROOT / ".tools/bin/docker-compose")

    def run(self, *line, fails=False, **env):
        return self.program(self.compose / line[0], *line[1:], env=self.env | env, fails=fails)

    def project(self, **env):
        return yaml.safe_load(self.run("up.sh", **env).rpartition("chanbank is starting")[0])


@pytest.fixture
def host(program, tmp_path):
    return Host(program, tmp_path)


@pytest.fixture(params=["as_debian_12", "as_current"])
def either(host, request):
    getattr(host, request.param)()
    return host


@pytest.fixture
def up(either):
    """The services that up.sh starts, with the mounts and ports of Compose 1 in the later form."""

    def mount(text):
        source, target, *_ = text.split(":")
        return {"type": "bind" if source.startswith("/") else "volume", "source": source, "target": target}

    def run(**env):
        services = either.project(**env)["services"]
        if (either.compose / ".compose-1.yaml").exists() and "MONITORING" not in env:
            # Its `config` also lists the profiles that are off.
            services = {name: service for name, service in services.items() if "profiles" not in service}
        for service in services.values():
            service["volumes"] = [mount(each) if isinstance(each, str) else each for each in service["volumes"]]
            service["ports"] = [
                {"host_ip": each.split(":")[0]} if isinstance(each, str) else each for each in service["ports"]
            ]
        return services

    return run


def test_the_simulator_has_lasting_tokens_and_state_and_stays_on_this_machine(up, tmp_path):
    ((name, service),) = up().items()
    assert (name, service["read_only"]) == ("chanbank", True)
    assert {port["host_ip"] for port in service["ports"]} == {"127.0.0.1"}
    env = service["environment"]
    assert len({env["CHANBANK_TOKEN"], env["CHANBANK_READ_TOKEN"], ""}) == 3
    assert up()["chanbank"]["environment"] == env
    assert (tmp_path / "deploy/compose/.env").stat().st_mode & 0o077 == 0
    state = Path(load_plan(env["CHANBANK_PLAN"], environment=env).server.state_dir)
    assert any(state.is_relative_to(each["target"]) for each in service["volumes"] if each["type"] == "volume")
    assert (ROOT / service["build"]["dockerfile"]).exists()


def test_decoders_get_their_packages_an_init_and_room_to_work(up, either):
    (either.compose / ".env").write_text('EXTRA_PACKAGES="rtl-433 wsjtx"\n')
    service = up()["chanbank"]
    assert service["build"]["args"] == {"EXTRA_PACKAGES": "rtl-433 wsjtx"}
    assert (service["init"], service["tmpfs"]) == (True, ["/tmp:mode=1777,size=1g"])
    assert "secrets" not in service


def test_the_container_and_no_other_user_can_read_the_brokers_password(either, program):
    (either.compose / "secrets").mkdir()
    (either.compose / "secrets/mqtt_password").touch(0o600)
    (either.compose / "secrets/mqtt_password").write_text("a-password")
    project = either.project()
    assert [each["source"] for each in project["services"]["chanbank"]["secrets"]] == ["mqtt_password"]
    assert "a-password" not in str(project)
    user = {"user": 10001, "group": 10001, "extra_groups": []}
    with open(project["secrets"]["mqtt_password"]["file"]) as mounted:
        assert program("cat", "/proc/self/fd/0", stdin=mounted, cwd="/", **user) == "a-password"
    assert "Permission denied" in program("cat", "secrets/mqtt_password", cwd=either.compose, fails=True, **user)


def test_the_image_is_built_by_buildkit(either):
    either.project()
    assert (either.folder / "buildkit").read_text() == "1 1\n"


def test_down_covers_the_monitoring_too(either):
    started = either.project(MONITORING="1")
    assert yaml.safe_load(either.run("compose.sh", "--profile", "monitoring", "down")) == started


@pytest.mark.parametrize(("line", "name"), [("", "chanbank"), ("COMPOSE_PROJECT_NAME=roof", "roof")])
def test_both_composes_use_the_same_volumes(host, line, name):
    (host.compose / ".env").write_text(line)
    host.as_current()
    assert host.project()["volumes"]["state"]["name"] == f"{name}_state"
    # Compose 1 prints no names, so its own code is asked.
    host.as_debian_12()
    host.install(
        "docker-compose",
        f"""[ "$1" = version ] && echo 1.29.2 && exit
        PYTHONPATH={DEBIAN}/dist-packages exec /usr/bin/python3 -c \
        'from compose.cli.command import get_project_name; print(get_project_name("."))'""",
    )
    assert host.run("compose.sh", "ps") == f"{name}\n"


@pytest.mark.parametrize(
    ("written", "token"),
    [("an-old-token", "an-old-token"), ('"123456789012"', "123456789012"), ("'*a$-b#c:d'", "*a$-b#c:d")],
)
def test_prometheus_and_no_other_user_can_read_an_existing_token(either, program, written, token):
    (either.compose / ".env").write_text(f"CHANBANK_READ_TOKEN={written}\n")
    secret = Path(either.project(MONITORING="1")["secrets"]["read_token"]["file"])
    nobody = {"user": "nobody", "group": "nogroup", "extra_groups": []}
    # As through a mount, the file is opened without its folder's permission.
    with secret.open() as mounted:
        assert program("cat", "/proc/self/fd/0", stdin=mounted, cwd="/", **nobody) == token
    assert "Permission denied" in program("cat", "secrets/read_token", cwd=either.compose, fails=True, **nobody)


def test_a_changed_token_reaches_the_file_that_is_already_mounted(either):
    either.project()
    with (either.compose / "secrets/read_token").open() as mounted:
        either.project(CHANBANK_READ_TOKEN="a-new-token")
        assert mounted.read() == "a-new-token"


def test_it_says_what_to_install_before_it_does_anything(host):
    assert "Docker is missing" in host.run("up.sh", fails=True)
    host.as_debian_12()
    (host.folder / "bin/docker-compose").unlink()
    complaint = host.run("up.sh", fails=True)
    assert "Compose is missing" in complaint
    assert "apt install docker.io docker-compose" in complaint
    host.as_current(buildx=False)
    assert "apt install docker-buildx" in host.run("up.sh", fails=True)
    host.as_debian_12()
    host.install("docker", '[ "$1" != compose ] && echo "Docker version 28.2.2, build e6534b4"')
    assert "Install Compose 2" in host.run("up.sh", fails=True)
    assert not (host.compose / ".env").exists()


def test_it_tells_a_stopped_daemon_from_one_that_refuses_this_user(host):
    host.as_debian_12()
    host.install("docker", f'exec {DEBIAN}/bin/docker "$@"')
    assert "systemctl enable --now docker" in host.run("up.sh", fails=True)
    with socket.socket(socket.AF_UNIX) as daemon:
        daemon.bind(str(host.folder / "socket"))
        (host.folder / "socket").chmod(0)
        # Without its capabilities, root is refused like anyone else.
        host.install("docker", f'exec /usr/bin/setpriv --bounding-set=-all --inh-caps=-all {DEBIAN}/bin/docker "$@"')
        assert "usermod -aG docker" in host.run("up.sh", fails=True)


def test_it_does_not_start_without_a_token(program):
    line = "docker-compose", "--env-file", os.devnull, "config"
    env = {"CHANBANK_TOKEN": "", "CHANBANK_READ_TOKEN": "12345678", "GRAFANA_PASSWORD": "12345678"}
    assert "CHANBANK_TOKEN" in program(*line, cwd=COMPOSE, env=env, fails=True)


def test_a_replugged_radio_stays_in_reach(up):
    service = up(USB="1")["chanbank"]
    mounts = {each["target"]: each for each in service["volumes"]}
    assert (mounts["/dev/bus/usb"]["type"], mounts["/dev/bus/usb"]["source"]) == ("bind", "/dev/bus/usb")
    assert service["device_cgroup_rules"] == ["c 189:* rw"]
    assert not {"devices", "privileged"} & service.keys()
    assert [group.isdigit() for group in service["group_add"]] == [True]
    assert "/var/lib/chanbank" in mounts
    plan = service["environment"]["CHANBANK_PLAN"].replace("/plans", mounts["/plans"]["source"])
    assert load_plan(plan).source.kind == "soapy"


def test_the_monitoring_profile_mounts_files_that_exist(up, program):
    services = up(MONITORING="1")
    assert services.keys() == {"chanbank", "prometheus", "grafana"}
    bound = [each["source"] for service in services.values() for each in service["volumes"] if each["type"] == "bind"]
    assert all(map(os.path.exists, bound))
    program("promtool", "check", "config", "--syntax-only", "compose/prometheus/prometheus.yml")
    program("promtool", "check", "rules", "compose/prometheus/alerts.yml")


def test_alerts_and_panels_are_valid_queries_of_metrics_that_exist(program, serve, tmp_path):
    panels = json.loads((COMPOSE / "grafana/dashboard.json").read_text())["panels"]
    queries = [target["expr"].replace("$__rate_interval", "1m") for panel in panels for target in panel["targets"]]
    rules = [{"record": f"panel{number}", "expr": query} for number, query in enumerate(queries)]
    (tmp_path / "panels.yml").write_text(json.dumps({"groups": [{"name": "panels", "rules": rules}]}))
    program("promtool", "check", "rules", tmp_path / "panels.yml")

    text = " ".join([*queries, (COMPOSE / "prometheus/alerts.yml").read_text()])
    exported = re.findall(r"^\w+", serve("sim").http.get("/metrics").text, re.MULTILINE)
    assert set(re.findall(r"\b(?:chanbank|process)_\w+", text)) <= set(exported)


def test_a_silent_radio_raises_an_alert_and_a_short_gap_does_not(program, tmp_path):
    series = [
        {"series": 'chanbank_ready{instance="roof"}', "values": "1 0 0 0"},
        {"series": 'chanbank_ready{instance="shed"}', "values": "1 1 1 0"},
    ]
    expected = {"labels": '{severity="critical"}', "value": 1}
    query = 'sum by (severity) (ALERTS{alertname="ChanbankNoSamples", alertstate="firing"})'
    checks = [{"expr": query, "eval_time": "3m", "exp_samples": [expected]}]
    case = {"interval": "1m", "input_series": series, "promql_expr_test": checks}
    rules = [str(COMPOSE / "prometheus/alerts.yml")]
    (tmp_path / "test.yml").write_text(json.dumps({"rule_files": rules, "tests": [case]}))
    program("promtool", "test", "rules", tmp_path / "test.yml")

"""The Helm chart, against a real API server, controller and scheduler. There is no kubelet, so no pod runs."""

import base64
import contextlib
import itertools
import json
import os
import subprocess
from pathlib import Path

import pytest

from support.service import COMMAND, PATIENCE, Service, until

ROOT = Path(__file__).parents[3]
CHART, TOOLS = ROOT / "deploy/helm/chanbank", ROOT / ".tools/bin"
TOKEN = "a-token-for-tests"
pytestmark = pytest.mark.timeout(300)

# The Prometheus Operator's own definition is not to hand, so the fields of a ServiceMonitor go unchecked.
_MONITORS = {
    "apiVersion": "apiextensions.k8s.io/v1",
    "kind": "CustomResourceDefinition",
    "metadata": {"name": "servicemonitors.monitoring.coreos.com"},
    "spec": {
        "group": "monitoring.coreos.com",
        "scope": "Namespaced",
        "names": {"kind": "ServiceMonitor", "plural": "servicemonitors"},
        "versions": [
            {
                "name": "v1",
                "served": True,
                "storage": True,
                "schema": {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}},
            }
        ],
    },
}


def _node(name):
    room = {"cpu": "64", "memory": "64Gi", "pods": "100", "example.com/rtlsdr": "1"}
    metadata = {"name": name, "labels": {"kubernetes.io/hostname": name}}
    return {"apiVersion": "v1", "kind": "Node", "metadata": metadata, "status": {"capacity": room, "allocatable": room}}


@pytest.fixture(scope="module")
def control_plane(program, private_network, tmp_path_factory):
    """Gives a function that runs a client of it."""
    folder = tmp_path_factory.mktemp("cluster")
    config, key = folder / "config", folder / "accounts.key"
    program("openssl", "genrsa", "-out", key, "2048")
    (folder / "tokens").write_text(f"{TOKEN},admin,admin,system:masters\n")
    place = {"server": "https://127.0.0.1:6443", "certificate-authority": str(folder / "apiserver.crt")}
    kubeconfig = {
        "clusters": [{"name": "test", "cluster": place}],
        "users": [{"name": "test", "user": {"token": TOKEN}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    config.write_text(json.dumps(kubeconfig))
    env = {"KUBECONFIG": str(config), "HOME": str(folder)}

    def client(*line, **options):
        return program(*line, env=env, **options)

    def is_ready():
        assert all(server.poll() is None for server in servers), (folder / "log").read_text()[-4000:]
        line = [TOOLS / "kubectl", "get", "--raw=/readyz"]
        return subprocess.run(line, env=env, capture_output=True).returncode == 0

    with private_network(), contextlib.ExitStack() as stack, (folder / "log").open("w") as log:
        servers = []

        def start(name, *arguments):
            server = subprocess.Popen([TOOLS / name, *arguments], cwd=folder, env=env, stdout=log, stderr=log)
            servers.append(stack.enter_context(server))
            stack.callback(server.kill)

        start("etcd")
        start(
            *("kube-apiserver", "--etcd-servers=http://127.0.0.1:2379", f"--cert-dir={folder}"),
            *("--bind-address=127.0.0.1", "--advertise-address=127.0.0.1", "--endpoint-reconciler-type=none"),
            *("--token-auth-file=tokens", "--authorization-mode=RBAC", "--allow-privileged"),
            *(f"--service-account-key-file={key}", f"--service-account-signing-key-file={key}"),
            *("--service-account-issuer=https://cluster.test", "--service-cluster-ip-range=10.96.0.0/24"),
            "--disable-admission-plugins=TaintNodesByCondition",
        )
        until(is_ready)
        alone = [f"--kubeconfig={config}", "--leader-elect=false", "--secure-port=0"]
        start("kube-controller-manager", *alone, "--controllers=statefulset,serviceaccount")
        start("kube-scheduler", *alone)
        items = [_MONITORS, *map(_node, ["mast", "rack-1", "rack-2"])]
        client("kubectl", "create", "-f", "-", input=json.dumps({"apiVersion": "v1", "kind": "List", "items": items}))
        client("kubectl", "wait", "--for=condition=Established", "crd", "--all")
        yield client


class Namespace:
    _numbers = itertools.count()

    def __init__(self, client):
        self._client, self.name = client, f"radio-{next(self._numbers)}"
        client("kubectl", "create", "namespace", self.name)
        self.enforce("restricted")
        until(lambda: self.get("serviceaccounts"))

    def enforce(self, level):
        label = f"pod-security.kubernetes.io/enforce={level}"
        self._client("kubectl", "label", "--overwrite", "namespace", self.name, label)

    def install(self, *settings):
        self._client("helm", "upgrade", "--install", "-n", self.name, "roof", CHART, *(f"--set={s}" for s in settings))

    def get(self, kind):
        items = json.loads(self._client("kubectl", "get", "-n", self.name, kind, "-o", "json"))["items"]
        return {item["metadata"]["name"]: item for item in items}

    def placed(self, count):
        """The pods, once they have been admitted and given nodes."""

        def pods():
            found = {name: pod for name, pod in self.get("pods").items() if pod["spec"].get("nodeName")}
            return len(found) == count and found

        return until(pods)


@pytest.fixture
def namespace(control_plane):
    return Namespace(control_plane)


@pytest.mark.parametrize("settings", ["shards.count=0", "shards.count=3,serviceMonitor.enabled=true"])
def test_lint(program, settings):
    program("helm", "lint", "--strict", CHART, "--set", settings)


@pytest.mark.parametrize(
    ("settings", "named"),
    [("radio.access=usb", "head.node"), ("radio.access=plugin", "radio.resource"), ("shards.cuont=2", "cuont")],
)
def test_values_that_cannot_work_are_refused(program, settings, named):
    assert named in program("helm", "template", CHART, "--set", settings, fails=True)


def test_restricted_pods_are_admitted_and_the_head_goes_to_its_radio(namespace):
    radio = "radio.access=plugin", "radio.resource=example.com/rtlsdr", "head.node=mast"
    namespace.install("shards.count=3", "serviceMonitor.enabled=true", *radio)
    pods = namespace.placed(4)
    head = pods["roof-chanbank-head-0"]["spec"]
    assert head["nodeName"] == "mast"
    assert head["containers"][0]["resources"]["limits"]["example.com/rtlsdr"] == "1"

    services, monitor = namespace.get("services"), namespace.get("servicemonitors")["roof-chanbank"]["spec"]
    for name, count in {"roof-chanbank-head": 1, "roof-chanbank-shard": 3}.items():
        selector = services[name]["spec"]["selector"].items()
        assert sum(selector <= pod["metadata"]["labels"].items() for pod in pods.values()) == count
        assert monitor["selector"]["matchLabels"].items() <= services[name]["metadata"]["labels"].items()
    credentials = monitor["endpoints"][0]["authorization"]["credentials"]
    assert credentials["key"] in namespace.get("secrets")[credentials["name"]]["data"]


def test_every_pod_has_room_for_decoders_and_the_brokers_password(namespace):
    namespace.install("shards.count=1", "mqtt.existingSecret=broker", "tmpSize=2Gi")
    for pod in namespace.placed(2).values():
        volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
        (container,) = pod["spec"]["containers"]
        mounted = {mount["mountPath"]: volumes[mount["name"]] for mount in container["volumeMounts"]}
        assert mounted["/tmp"]["emptyDir"] == {"sizeLimit": "2Gi"}
        assert mounted["/run/mqtt"]["secret"]["secretName"] == "broker"
        # A command would replace the image's entry point, and with it the init.
        assert "command" not in container


def test_a_volume_of_the_users_on_tmp_replaces_the_charts(namespace):
    volume = "volumes[0].name=own", "volumes[0].emptyDir.medium=Memory"
    namespace.install(*volume, "volumeMounts[0].name=own", "volumeMounts[0].mountPath=/tmp")
    (pod,) = namespace.placed(1).values()
    mounts = pod["spec"]["containers"][0]["volumeMounts"]
    assert [mount["name"] for mount in mounts if mount["mountPath"] == "/tmp"] == ["own"]


def test_the_usb_bus_needs_privilege_for_the_head_alone(namespace):
    settings = "radio.access=usb", "head.node=mast", "shards.count=2"
    namespace.install(*settings)
    until(lambda: any("violates PodSecurity" in event["message"] for event in namespace.get("events").values()))
    assert set(namespace.placed(2)) == {"roof-chanbank-shard-0", "roof-chanbank-shard-1"}
    namespace.enforce("privileged")
    assert namespace.placed(3)["roof-chanbank-head-0"]["spec"]["nodeName"] == "mast"


def test_a_new_plan_replaces_the_pod_and_keeps_its_tokens_and_volume(namespace):
    def state():
        template = namespace.get("statefulsets")["roof-chanbank-head"]["spec"]["template"]
        return template, namespace.get("secrets")["roof-chanbank"]["data"]

    namespace.install("head.persistence.enabled=true")
    template, tokens = state()
    until(lambda: "state-roof-chanbank-head-0" in namespace.get("persistentvolumeclaims"))
    namespace.install("head.persistence.enabled=true", "plan=banks.band.count = 4")
    assert state()[0] != template
    assert state()[1] == tokens


def _start_as_a_kubelet_would(namespace, pod, folder, head_url):
    """With mounts as folders, and ports of the system's choosing in place of the pod's own address."""
    mounts = {mount["mountPath"]: folder / mount["name"] for mount in pod["spec"]["containers"][0]["volumeMounts"]}
    for place in mounts.values():
        place.mkdir(parents=True)
    for name, text in namespace.get("configmaps")["roof-chanbank"]["data"].items():
        (folder / "plan" / name).write_text(text)
    secret = namespace.get("secrets")["roof-chanbank"]["data"]
    (container,), env = pod["spec"]["containers"], {}

    def local(text):
        # The folders that stand for the other mounts may lie under /tmp themselves.
        changes = {path: place for path, place in mounts.items() if path != "/tmp"}
        changes |= {f"$({name})": value for name, value in env.items()}
        for old, new in (changes | {"http://roof-chanbank-head:8400": head_url}).items():
            text = text.replace(old, str(new))
        return text

    for variable in container["env"]:
        match variable:
            case {"valueFrom": {"secretKeyRef": {"key": key}}}:
                env[variable["name"]] = base64.b64decode(secret[key]).decode()
            case {"valueFrom": {"fieldRef": {"fieldPath": path}}}:
                env[variable["name"]] = pod["metadata"]["labels"][path.split("'")[1]]
            case _:
                env[variable["name"]] = local(variable["value"])
    for step in pod["spec"].get("initContainers", ()):
        subprocess.run([*COMMAND, *map(local, step["args"])], check=True, timeout=PATIENCE)
    command, plan = map(local, container["args"])
    assert command == "serve"
    service = Service(plan, env=os.environ | env)
    service.http.headers["Authorization"] = f"Bearer {env['CHANBANK_READ_TOKEN']}"
    return service


@pytest.mark.parametrize("shards", [0, 2])
def test_the_commands_of_the_pods_serve_every_channel_once(namespace, tmp_path, shards):
    namespace.install(f"shards.count={shards}")
    with contextlib.ExitStack() as stack:
        services = []
        for name, pod in sorted(namespace.placed(1 + shards).items()):
            head_url = services[0].url if services else "http://127.0.0.1:8400"
            service = stack.enter_context(_start_as_a_kubelet_would(namespace, pod, tmp_path / name, head_url))
            services.append(service)
            for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                path = pod["spec"]["containers"][0][probe]["httpGet"]["path"]
                until(lambda service=service, path=path: service.http.get(path).is_success)
        owners = services[1:] or services
        served = [channel for service in owners for channel in service.channels()]
        assert sorted(served) == sorted(f"band/{number}" for number in range(16))
        # In a process of its own, since ZeroMQ's threads here may belong to another network.
        code = f"import chanbank as c; print(next(c.subscribe({owners[-1].zmq!r}, {served[-1]!r})).rate)"
        assert subprocess.check_output([COMMAND[0], "-c", code], text=True, timeout=PATIENCE) == "150000.0\n"

"""Run tests in a network namespace that has only loopback.

SoapySDR's modules search the network as soon as they are asked for devices, so every test that loads them is
marked `@isolated`. The first such test of a file runs all of that file's in a second pytest, inside one new
namespace, and each then reports its own result. This module is also that second pytest's plugin.
"""

import contextlib
import functools
import inspect
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import pytest

_RESULTS_VARIABLE = "CHANBANK_ISOLATED_RESULTS"
_SECONDS_PER_TEST = 330
_OBSTACLE = "namespace obstacle"
_CURE = """\
To run them, install util-linux and iproute2, and do one of these:
  - run the tests as root;
  - Ubuntu 24.04: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
  - other systems: sudo sysctl user.max_user_namespaces=15000 (on Debian, also kernel.unprivileged_userns_clone=1)
  - in Docker: start the container with --cap-add SYS_ADMIN --cap-add NET_ADMIN"""
_results: dict[str, tuple[str, str]] = {}


def is_isolated() -> bool:
    return _RESULTS_VARIABLE in os.environ


def enter_namespace() -> None:
    """For a script: start it again inside a new namespace, unless it is in one."""
    if not is_isolated():
        command, reason = _namespace_command()
        assert command, f"no network namespace can be made: {reason}"
        os.execvpe(command[0], [*command, sys.executable, *sys.argv], os.environ | {_RESULTS_VARIABLE: os.devnull})


def isolated(test: Callable[..., None]) -> Callable[..., None]:
    """Put this above every other decorator. The test's fixtures run inside the namespace only."""
    if is_isolated():
        return test

    def report(request: pytest.FixtureRequest, **_parameters: object) -> None:
        if request.node.nodeid not in _results:
            _run_from(request.node)
        outcome, text = _results[request.node.nodeid]
        if outcome == "skipped":
            pytest.skip(text)
        if outcome == "failed":
            pytest.fail(text, pytrace=False)

    marks = [mark for mark in getattr(test, "pytestmark", []) if mark.name not in ("timeout", "usefixtures")]
    names = ["request"]
    for mark in marks:
        if mark.name == "parametrize":
            given = mark.args[0]
            names += [name.strip() for name in given.split(",")] if isinstance(given, str) else given
    functools.update_wrapper(report, test)
    report.__signature__ = inspect.Signature(
        [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in names]
    )
    # The second pytest times each test.
    report.pytestmark = [*marks, pytest.mark.timeout(0).mark]
    report.runs_isolated = True
    return report


def report_missing_namespace(terminal: pytest.TerminalReporter) -> None:
    """Say how many tests could not run, and why. It goes by their reports, which is all that xdist passes on."""
    reports = [*terminal.stats.get("skipped", []), *terminal.stats.get("failed", [])]
    obstacles = [text for each in reports for name, text in getattr(each, "user_properties", []) if name == _OBSTACLE]
    if obstacles:
        count = len(obstacles)
        terminal.section(f"{count} radio test{'s' * (count != 1)} did not run", red=True, bold=True)
        terminal.line(f"They need a network namespace, and none can be made here: {obstacles[0]}")
        terminal.line(_CURE)
        terminal.line("CI is set, so they count as failed." if _in_ci() else "With CI=true they would fail.")


def _in_ci() -> bool:
    return os.environ.get("CI", "").lower() not in ("", "0", "false")


@functools.cache
def _namespace_command() -> tuple[list[str], str]:
    """The words to put before a command, or else why there are none."""
    ip = shutil.which("ip", path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin")
    if not ip or not shutil.which("unshare"):
        return [], "`unshare` and `ip` (util-linux, iproute2) are needed"
    for flags in ("-n", "-rn"):
        command = ["unshare", flags, "sh", "-c", '"$0" link set lo up && exec "$@"', ip]
        trial = subprocess.run([*command, "true"], capture_output=True, text=True)
        if not trial.returncode:
            return command, ""
    return [], trial.stderr.strip() or f"`unshare` ended with status {trial.returncode}"


def _run_from(first: pytest.Item) -> None:
    """Run `first` and the isolated tests after it in its file. After a crash, the next test starts a new batch."""
    prefix, obstacle = _namespace_command()
    if not prefix:
        first.user_properties.append((_OBSTACLE, obstacle))
        reason = f"cannot make a network namespace here: {obstacle}"
        if _in_ci():
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)
    items = first.session.items[first.session.items.index(first) :]
    batch = [item.nodeid for item in items if item.path == first.path and hasattr(item.obj, "runs_isolated")]
    with tempfile.TemporaryDirectory() as folder:
        results, output = Path(folder, "results"), Path(folder, "output")
        results.touch()
        environment = os.environ | {
            _RESULTS_VARIABLE: str(results),
            "PYTHONPATH": os.pathsep.join(filter(None, [str(Path(__file__).parents[1]), os.getenv("PYTHONPATH")])),
            # The system bus is a file, so it would still lead to the host's Avahi and from there to the network.
            "DBUS_SYSTEM_BUS_ADDRESS": f"unix:path={folder}/no-bus",
        }
        command = [sys.executable, "-m", "pytest", "-q", "-p", __name__, "-p", "no:cacheprovider", *batch]
        with output.open("w") as log:
            child = subprocess.Popen(
                [*prefix, *command, f"--basetemp={folder}/temporary"],
                cwd=first.config.rootpath,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        _wait_while_progressing(child, results)
        for line in results.read_text().splitlines():
            node, outcome, text = json.loads(line)
            if outcome != "passed" or node not in _results:
                _results[node] = outcome, text
        ending = f"its pytest ended with status {child.returncode}:\n{output.read_text(errors='replace')[-8000:]}"
    unfinished = [node for node in batch if node not in _results]
    if unfinished:
        _results[unfinished[0]] = "failed", f"the test did not finish; {ending}"
    elif child.returncode not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        _results[batch[-1]] = "failed", f"after this file's tests, {ending}"


def _wait_while_progressing(child: subprocess.Popen[bytes], results: Path) -> None:
    """A test stuck in native code is beyond pytest's own timeout."""
    try:
        size = -1
        while child.poll() is None and size < (size := results.stat().st_size):
            with contextlib.suppress(subprocess.TimeoutExpired):
                child.wait(_SECONDS_PER_TEST)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(child.pid, signal.SIGKILL)
        child.wait()


def pytest_runtest_logreport(report: pytest.TestReport) -> None:
    if report.when != "call" and report.passed:
        return
    if report.skipped:
        text = getattr(report, "wasxfail", None) or str(report.longrepr[-1])
    else:
        text = "\n".join([report.longreprtext, *(f"--- {title}\n{body}" for title, body in report.sections)])
    with open(os.environ[_RESULTS_VARIABLE], "a") as results:
        print(json.dumps([report.nodeid, report.outcome, text]), file=results)

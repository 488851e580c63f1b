import contextlib
import itertools
import os
import sys

import pytest

# Before NumPy loads: idle BLAS threads would spin on the cores that the services under test need.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import chanbank
from support.namespace import report_missing_namespace
from support.service import PATIENCE, Service, write_plan

_LONGEST = [
    "tests/heavy/deploy/test_image",
    "tests/heavy/test_install",
    "tests/heavy/console/",
    "tests/heavy/slow/",
    ("tests/service/test_", "tests/drivers/soapy/"),
]


def pytest_configure(config):
    # Container images often set this, and then each of hundreds of processes compiles the same source.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    # Else xdist starts the files with the most tests first, and those are the quickest.
    config.option.loadscopereorder = False


def pytest_collection_modifyitems(items):
    """The files that take longest go first, so that no worker is left with one at the end."""
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in _LONGEST])


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_terminal_summary(terminalreporter):
    # After pytest's own list of failures, which would push it off the screen.
    yield
    report_missing_namespace(terminalreporter)


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture
def serve(tmp_path):
    """Start `chanbank serve` on a plan, given as a dictionary or by name. It ends with the test."""
    numbers = itertools.count()
    with contextlib.ExitStack() as stack:

        def start(plan, *arguments, **options):
            if isinstance(plan, dict):
                plan = write_plan(tmp_path / f"plan{next(numbers)}.toml", plan)
            return stack.enter_context(Service(plan, *arguments, **options))

        yield start


@pytest.fixture
def receive():
    """Run the service's threads in this process, where a test can hold one up. Gives it and a subscription."""
    from chanbank.config.loading import load_plan
    from chanbank.service.receiver import Receiver

    with contextlib.ExitStack() as stack:

        def start(written, channel):
            plan = load_plan(written, ["server.zmq=tcp://127.0.0.1:*"])
            receiver = Receiver(plan)
            receiver.start()
            stack.callback(receiver.stop)
            subscription = chanbank.subscribe(receiver.publisher.listener.endpoint, channel, timeout=PATIENCE)
            return receiver, stack.enter_context(subscription)

        yield start

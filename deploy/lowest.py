"""The lowest versions that pyproject.toml allows: `pins` lists them for pip, and `check` fails on any other."""

import re
import sys
import tomllib
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parents[1]
# The quick tests run none of these, and they would force our own dependencies higher.
_UNUSED = {"import-linter", "mypy", "ruff", "schemathesis"}


def floors(dependencies: list[str]) -> dict[str, str]:
    found = {}
    for dependency in dependencies:
        if not (match := re.fullmatch(r"([\w.-]+)>=([\d.]+)(,.*)?", dependency)):
            sys.exit(f"pyproject.toml must give a lowest version, as NAME>=VERSION, for {dependency}")
        found[match[1]] = match[2]
    return found


def test_tools(names: list[str]) -> list[str]:
    """At their usual pins, so that only our own dependencies differ from `make test`."""
    pinned = re.findall(r"^([\w.-]+)(==[^\\\n]+)", (ROOT / "deploy/requirements-test.txt").read_text(), re.MULTILINE)
    return [name + pin.strip() for name, pin in pinned if name in set(names) - _UNUSED]


def check(lowest: dict[str, str]) -> None:
    def trimmed(version: str) -> str:
        return re.sub(r"(\.0)+$", "", version)

    for name, floor in lowest.items():
        if trimmed(installed := metadata.version(name)) != trimmed(floor):
            sys.exit(f"{name} is at {installed}, not at its lowest version, {floor}")
    print("On the lowest versions:", ", ".join(f"{name} {floor}" for name, floor in lowest.items()))


def main(arguments: list[str]) -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    lowest = floors(project["dependencies"])
    if arguments == ["pins"]:
        ours = [f"{name}=={floor}" for name, floor in lowest.items()]
        print(*ours, *test_tools(project["optional-dependencies"]["test"]), sep="\n")
    elif arguments == ["check"]:
        check(lowest)
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(sys.argv[1:])

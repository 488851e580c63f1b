"""Compile every kernel of the installed package for each baseline CPU: python bake.py FOLDER."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import chanbank
from chanbank.dsp.kernels.targets import TARGETS, numba_settings


def kernel_modules() -> list[str]:
    package = Path(chanbank.__file__).parent
    # A checkout's subpackages are links, which a recursive search would not enter.
    files = sorted(file for part in package.iterdir() for file in part.rglob("*.py"))
    users = (file for file in files if b"kernels.compiling" in file.read_bytes())
    names = [".".join(file.relative_to(package.parent).with_suffix("").parts) for file in users]
    return [*names, "chanbank.dsp.processors.voices"]


def bake(target: str, folder: Path) -> None:
    settings = numba_settings(target) | {"NUMBA_CACHE_DIR": str(folder / target), "CHANBANK_KERNELS": ""}
    subprocess.run(
        [sys.executable, "-c", f"import {', '.join(kernel_modules())}"], env=os.environ | settings, check=True
    )


if __name__ == "__main__":
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda target: bake(target, Path(sys.argv[1])), TARGETS))

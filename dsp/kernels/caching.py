"""Compiled kernels on disk.

numba's own cache cannot be read from a read-only folder, runs a damaged file, and misses a change to a module
that a kernel inlines. Here each file carries a digest of its contents and of all that they were made from.
"""

import contextlib
import functools
import hashlib
import inspect
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

log = logging.getLogger(__name__)
_DIGEST_BYTES = 32


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """For a function with one signature. `prebuilt` is only read."""

    def __init__(self, function: Callable[..., Any], prebuilt: Path | None) -> None:
        self._name, self._source = f"{function.__module__}.{function.__qualname__}", Path(inspect.getfile(function))
        own = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "chanbank", "kernels")
        chosen = numba.config.CACHE_DIR
        self._writable = [Path(chosen)] if chosen else [self._source.parent / "__pycache__", own]
        self._readable = [prebuilt, *self._writable] if prebuilt else self._writable

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Stored code needs numba's runtime, but not the rest of its compiler, which is slow to import.
        rtsys.initialize(context)
        name = self._file_name(context.codegen())
        for folder in self._readable:
            try:
                stored = (folder / name).read_bytes()
            except OSError:
                continue
            payload = stored[_DIGEST_BYTES:]
            if stored[:_DIGEST_BYTES] == self._digest(name, payload):
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        _say_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            # It holds addresses that only this process can use.
            return
        name, payload = self._file_name(result.codegen), serialize.dumps(result._reduce())
        for folder in self._writable:
            temporary = folder / f"{uuid.uuid4().hex}.new"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                temporary.write_bytes(self._digest(name, payload) + payload)
                temporary.replace(folder / name)
                return
            except OSError:
                with contextlib.suppress(OSError):
                    temporary.unlink()

    def _file_name(self, codegen: Any) -> str:
        tools = codegen.magic_tuple(), sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
        return f"{self._name}-{hashlib.sha256(repr(tools).encode()).hexdigest()[:16]}.kernel"

    def _digest(self, name: str, payload: bytes) -> bytes:
        return hashlib.sha256(name.encode() + _sources(self._source) + payload).digest()


@functools.cache
def _sources(own: Path) -> bytes:
    files = [own, *sorted(Path(__file__).parent.glob("*.py"))]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


@functools.cache
def _say_compiling() -> None:
    log.info("compiling kernels for this CPU, which takes some seconds the first time")

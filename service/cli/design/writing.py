"""Numbers as the bytes of CSV, NumPy and Xilinx .coe files."""

import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chanbank.config.errors import ChanbankError


def write_file(path: Path, data: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    except OSError as error:
        raise ChanbankError(f"cannot write {path}: {error.strerror}") from None


def as_csv(values: NDArray[Any]) -> bytes:
    """One line for each row, with every digit that a double needs."""
    return "".join(",".join(map(repr, row)) + "\n" for row in values.reshape(len(values), -1).tolist()).encode()


def as_npy(values: NDArray[Any]) -> bytes:
    file = io.BytesIO()
    np.save(file, np.ascontiguousarray(values))
    return file.getvalue()


def as_coe(integers: NDArray[Any], comment: str) -> bytes:
    """The form that the FIR Compiler reads."""
    values = ",\n".join(map(str, integers.ravel().tolist()))
    return f"; {comment}\nradix=10;\ncoefdata=\n{values};\n".encode()

"""MATLAB files up to version 7.

One wrong byte can crash SciPy's compiled MAT reader, so it runs in a child process, which hands
the matrix back as a NumPy file.
"""

import os
import struct
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ._matrix import Matrix, choose, decoding, without_companions
from ._numpy import read_numpy

_CHILD = f"import sys; from {__name__} import convert; convert(*sys.argv[1:])"
_VERSION_5_MARKS = (b"\0\1IM", b"\1\0MI")
_VERSION_4_HEADER_BYTES = 20
# Four decimal digits give the byte order, a zero, the precision and the kind of matrix.
_VERSION_4_TYPES = {1000 * m + 10 * p + t for m in range(2) for p in range(6) for t in range(3)}
_LONGEST_NAME = 256


def is_mat(head: bytes) -> bool:
    """Tell whether a MAT file of version 4 to 7 starts with `head`."""
    if head[124:128] in _VERSION_5_MARKS or head.startswith(b"MATLAB 5.0 MAT-file"):
        return True
    # Version 4 has no signature, only five integers that describe the first variable.
    return len(head) > _VERSION_4_HEADER_BYTES and any(
        kind in _VERSION_4_TYPES and imaginary in (0, 1) and 0 < name_length <= _LONGEST_NAME
        for kind, _, _, imaginary, name_length in (struct.unpack_from(f"{o}5i", head) for o in "<>")
    )


def read_mat(path: Path, variable: str | None) -> Matrix:
    """Read a plain variable or a field of a struct, such as SuiteSparse's ``Problem.A``."""
    with tempfile.TemporaryDirectory() as folder:
        target = Path(folder, "matrix")
        child = subprocess.run(
            [sys.executable, "-P", "-c", _CHILD, path, target, *([] if variable is None else [variable])],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
        if child.returncode == 1 and child.stderr.strip():
            raise ValueError(child.stderr.decode(errors="replace").strip().splitlines()[-1])
        if child.returncode != 0:
            raise ValueError("damaged MAT file (SciPy's reader died on it); save or download it again")
        with target.open("rb") as stream:
            return read_numpy(stream, None)


def convert(source: str, target: str, variable: str | None = None) -> None:
    """Do the child's work: write the chosen matrix to `target`, or exit with the reason."""
    from scipy.io import loadmat

    # SciPy only warns about a variable that it cannot read.
    warnings.filterwarnings("error", message="Unreadable variable")
    try:
        with decoding("MAT file"):
            contents = loadmat(source, appendmat=False, spmatrix=False)
        matrix = choose(without_companions(_numeric_arrays(contents), variable), variable)
    except ValueError as error:
        sys.exit(" ".join(str(error).split()))
    with open(target, "wb") as stream:
        if isinstance(matrix, np.ndarray):
            np.save(stream, matrix, allow_pickle=False)
        else:
            sparse.save_npz(stream, matrix, compressed=False)


def _numeric_arrays(variables: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Flatten structs to dotted names, and drop text, cells and SciPy's own entries."""
    arrays = {}
    for name, value in variables.items():
        if name.startswith("__") or not hasattr(value, "dtype"):
            continue
        if value.dtype.names and value.size == 1:
            fields = {field: value[field].flat[0] for field in value.dtype.names}
            arrays.update(_numeric_arrays(fields, f"{prefix}{name}."))
        elif value.dtype.kind in "biufc":
            arrays[prefix + name] = value
    return arrays

"""MATLAB files up to version 7.

One wrong byte can crash SciPy's compiled MAT reader, so it runs in a child process, which hands
the matrix back as a NumPy file.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ._matrix import Matrix, choose, decoding
from ._numpy import read_numpy

_CHILD = f"import sys; from {__name__} import convert; convert(*sys.argv[1:])"


def read_mat(path: Path, variable: str | None) -> Matrix:
    """Read a plain variable or a field of a struct, such as SuiteSparse's ``Problem.A``."""
    _check_version(path)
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


def _check_version(path: Path) -> None:
    with path.open("rb") as stream:
        header = stream.read(128)
    if header.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise ValueError("MAT v7.3 (HDF5) is not supported; save it again with save('A.mat', 'A', '-v7')")
    if header.startswith(b"# Created by Octave"):
        raise ValueError("Octave's text format is not supported; save it again with save -v7 A.mat A")


def convert(source: str, target: str, variable: str | None = None) -> None:
    """Do the child's work: write the chosen matrix to `target`, or exit with the reason."""
    from scipy.io import loadmat

    # SciPy only warns about a variable that it cannot read.
    warnings.filterwarnings("error", message="Unreadable variable")
    try:
        with decoding("MAT file"):
            contents = loadmat(source, appendmat=False, spmatrix=False)
        arrays = _numeric_arrays(contents)
        if variable is None and "Problem.A" in arrays:
            # The other fields of a SuiteSparse problem, such as Zeros, only accompany A.
            arrays = {k: a for k, a in arrays.items() if k == "Problem.A" or not k.startswith("Problem.")}
        matrix = choose(arrays, variable)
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

"""NumPy's ``.npy`` and ``.npz``, and the archives of ``scipy.sparse.save_npz``."""

import zipfile
from typing import IO, BinaryIO

import numpy as np
from scipy import sparse

from ._containers import ZIP_MAGIC
from ._matrix import Matrix, checked, choose, decoding

_ARRAY_MAGIC = b"\x93NUMPY"
_SPARSE_KEYS = {"format", "shape", "data"}


def is_numpy(head: bytes, stream: IO[bytes]) -> bool:
    """Tell whether this is an array, or a zip archive with arrays at its top level."""
    if not head.startswith(ZIP_MAGIC):
        return head.startswith(_ARRAY_MAGIC)
    try:
        with decoding("zip or npz archive"), zipfile.ZipFile(stream) as archive:
            names = archive.namelist()
            if any(name.endswith(".npy") and "/" not in name for name in names):
                return True
            return bool(names) and all(name.endswith(".npy") for name in names)
    finally:
        stream.seek(0)


def read_numpy(stream: BinaryIO, variable: str | None) -> Matrix:
    """Read an array or an archive, without ever unpickling."""
    try:
        with decoding("NumPy file"):
            stored = _load(stream, variable)
    except ValueError as error:
        # NumPy's own message advises turning pickles on.
        if "allow_pickle" in str(error):
            raise ValueError(
                "it holds pickled objects, which are never loaded; "
                "save a numeric array, or use scipy.sparse.save_npz for a sparse matrix"
            ) from error
        raise
    if isinstance(stored, dict):
        return choose(stored, variable)
    if variable is not None:
        raise ValueError("the file holds one unnamed matrix; leave out --variable")
    return checked(stored)


def _load(stream: BinaryIO, variable: str | None) -> object:
    """Return one matrix, or the arrays of an archive by name."""
    archive = np.load(stream, allow_pickle=False)
    if isinstance(archive, np.ndarray):
        if stream.read(1):
            raise ValueError(f"more data follow the {archive.shape} array that its header describes")
        return archive
    with archive:
        if not _SPARSE_KEYS.issubset(archive.files):
            names = [variable] if variable in archive.files else archive.files
            return {name: np.asarray(archive[name]) for name in names}
    stream.seek(0)
    return sparse.load_npz(stream)

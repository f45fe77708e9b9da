"""NumPy's ``.npy`` and ``.npz``, and the archives of ``scipy.sparse.save_npz``."""

from typing import BinaryIO

import numpy as np
from scipy import sparse

from ._matrix import Matrix, checked, choose, decoding

_ARRAY_MAGIC = b"\x93NUMPY"
_ZIP_MAGIC = b"PK"
_SPARSE_KEYS = {"format", "shape", "data"}


def read_numpy(stream: BinaryIO, variable: str | None) -> Matrix:
    """Read an array or an archive, without ever unpickling."""
    magic = stream.read(len(_ARRAY_MAGIC))
    stream.seek(0)
    if not magic.startswith((_ARRAY_MAGIC, _ZIP_MAGIC)):
        raise ValueError("not a NumPy file; write it with numpy.save, numpy.savez or scipy.sparse.save_npz")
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

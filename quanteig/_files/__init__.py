"""Matrices from files: Matrix Market, NumPy, SciPy sparse and MATLAB."""

import os
from pathlib import Path

from ._matlab import read_mat
from ._matrix import Matrix
from ._matrix_market import read_matrix_market
from ._numpy import read_numpy

__all__ = ["SUFFIXES", "Matrix", "read_matrix"]

SUFFIXES = (".mtx", ".mtx.gz", ".npz", ".npy", ".mat")


def read_matrix(path: str | os.PathLike[str], variable: str | None = None) -> Matrix:
    """Read the square matrix in a file, in the format that its extension names.

    Parameters
    ----------
    path : path-like
        A name that ends in one of ``SUFFIXES``, in either case.
    variable : str, optional
        Which array to take from a ``.mat`` or ``.npz`` file that holds several.

    Returns
    -------
    ndarray or csr_array
        Sparse if the file is.

    Raises
    ------
    ValueError
        If the file is damaged or holds no square matrix. The message starts with the path.
    OSError
        If the file cannot be opened.
    """
    file = Path(path)
    name = file.name.lower()
    with file.open("rb") as stream:
        try:
            if not name.endswith(SUFFIXES):
                raise ValueError(f"unknown file type; the name must end in one of {', '.join(SUFFIXES)}")
            if not stream.peek(1):
                raise ValueError("the file is empty")
            if name.endswith(".mat"):
                return read_mat(file, variable)
            if name.endswith((".npy", ".npz")):
                return read_numpy(stream, variable)
            if variable is not None:
                raise ValueError("a Matrix Market file holds one matrix; leave out --variable")
            return read_matrix_market(stream)
        except ValueError as error:
            raise ValueError(f"{file}: {error}") from error

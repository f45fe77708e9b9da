"""From a file's first bytes to its reader, through any compression and archives."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO

from . import _containers as containers
from ._foreign import refuse_binary, refuse_text
from ._hdf5 import is_hdf5, read_hdf5
from ._matlab import is_mat, read_mat
from ._matrix import Content, NoMatrixError
from ._matrix_market import has_banner, read_matrix_market
from ._members import read_member
from ._numpy import is_numpy, read_numpy
from ._pauli import is_pauli_text, read_pauli_text, table_or_hint
from ._petsc import is_petsc, read_petsc
from ._request import Request
from ._table import read_table
from ._text import as_text, decode

# Enough for every signature, and for the comments that may stand before one.
_HEAD_BYTES = 2**16
# A .mtx.gz in a .tar.gz in a .zip has four layers.
_MOST_LAYERS = 6


def read_file(path: Path, request: Request) -> Content:
    """Read the matrix in a file or a pipe."""
    with path.open("rb") as stream:
        if stream.seekable():
            return _read(stream, request, path=path)
        with _on_disk(stream, None) as copy:
            return read_file(copy, request)


def _read(stream: IO[bytes], request: Request, layers: int = 0, path: Path | None = None) -> Content:
    if layers > _MOST_LAYERS:
        raise ValueError("too many layers of compression and archives; unpack the file first")
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    if not head:
        raise NoMatrixError("the file is empty")
    read_inner = partial(_read, layers=layers + 1)
    if compression := containers.compression_of(head):
        with containers.decompressed(stream, compression) as inner:
            return read_inner(inner, request)
    numpy = is_numpy(head, stream)
    if not numpy and containers.is_archive(head):
        with containers.members(stream, head) as members:
            return read_member(members, request, read_inner)
    request.refuse("the file is not a zip or tar archive", "member")
    if not (numpy or is_hdf5(head) or is_mat(head) or is_petsc(head)):
        return _read_text(stream, head, request)
    request.refuse_table_options("a binary file")
    with _on_disk(stream, path) as file:
        if is_petsc(head):
            request.refuse("a PETSc file's first matrix is read", "variable")
            return read_petsc(file, request.notes.append)
        if not numpy:
            return (read_hdf5 if is_hdf5(head) else read_mat)(file, request.variable)
        with file.open("rb") as plain:
            return read_numpy(plain, request.variable)


def _read_text(stream: IO[bytes], head: bytes, request: Request) -> Content:
    start = decode(head)
    banner = has_banner(start)
    if not banner:
        refuse_binary(head, start)
    if not banner and request.layout is None and is_pauli_text(start):
        request.refuse(
            "a Pauli sum needs no options", "variable", "index_base", "triangle", "decimal", "first_row"
        )
        with as_text(stream, head) as text:
            return read_pauli_text(text)
    if not banner:
        refuse_text(start)
    request.refuse("a text file holds one matrix", "variable")
    with as_text(stream, head) as text:
        if not banner:
            return table_or_hint(lambda: read_table(text, request), start)
        request.refuse_table_options("a Matrix Market file")
        return read_matrix_market(text)


@contextmanager
def _on_disk(stream: IO[bytes], path: Path | None) -> Iterator[Path]:
    """Give the content a path, which the binary readers need."""
    if path is not None:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "content")
        with copy.open("wb") as target:
            shutil.copyfileobj(stream, target)
        yield copy

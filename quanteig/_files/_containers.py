"""Compression and archives. Nothing is ever unpacked under the name that an archive gives it."""

import bz2
import gzip
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, TypeAlias

from ._foreign import refuse_document

Members: TypeAlias = dict[str, Callable[[], IO[bytes]]]

ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_TAR_MAGIC = re.compile(rb".{257}ustar(\0|  \0)", re.DOTALL)
_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9]", "xz": rb"\xfd7zXZ\0"}
_OPENERS: dict[str, Callable[..., Any]] = {"gzip": gzip.open, "bz2": bz2.open, "xz": lzma.open}
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)
_CHUNK_BYTES = 2**20
_ENCRYPTED_FLAG = 1


def compression_of(head: bytes) -> str | None:
    """Name the compression of a file that starts with `head`."""
    return next((name for name, magic in _COMPRESSIONS.items() if re.match(magic, head)), None)


def is_archive(head: bytes) -> bool:
    """Tell whether a zip or tar archive starts with `head`."""
    return head.startswith(ZIP_MAGIC) or bool(_TAR_MAGIC.match(head))


@contextmanager
def decompressed(stream: IO[bytes], compression: str) -> Iterator[IO[bytes]]:
    """Open the content of a compressed stream."""
    with _reporting_damage(f"{compression} data"), _OPENERS[compression](stream) as inner:
        yield inner
        # The checksum is at the end, which a tar reader never reaches.
        while inner.read(_CHUNK_BYTES):
            pass


@contextmanager
def members(stream: IO[bytes], head: bytes) -> Iterator[Members]:
    """List the regular files of an archive, each with a function that opens it."""
    if head.startswith(ZIP_MAGIC):
        with _reporting_damage("zip archive"), zipfile.ZipFile(stream) as zipped:
            refuse_document(zipped.namelist())
            yield {f.filename: partial(_unzip, zipped, f) for f in zipped.infolist() if not f.is_dir()}
    else:
        with _reporting_damage("tar archive"), tarfile.open(fileobj=stream, mode="r:") as tar:
            extract: Callable[..., Any] = tar.extractfile
            yield {f.name.removeprefix("./"): partial(extract, f) for f in tar if f.isfile()}


def _unzip(archive: zipfile.ZipFile, file: zipfile.ZipInfo) -> IO[bytes]:
    if file.flag_bits & _ENCRYPTED_FLAG:
        raise ValueError("it is protected by a password; unpack the archive first")
    try:
        return archive.open(file)
    except NotImplementedError as error:
        raise ValueError("its compression method is not supported; unpack the archive first") from error


@contextmanager
def _reporting_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if getattr(error, "errno", None):  # a failure of the disk, not of the data
            raise
        reason = " ".join(str(error).split())
        raise ValueError(f"damaged {kind} ({reason}); compress or download it again") from error

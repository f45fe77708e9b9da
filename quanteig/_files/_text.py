"""Bytes to text: byte-order marks and line ends."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, TextIO

# UTF-32 comes first, because its little-endian mark starts like UTF-16's.
_ENCODINGS = (
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"([\t-~]\0){2}", "utf-16-le"),
    (rb"(\0[\t-~]){2}", "utf-16-be"),
)


@contextmanager
def as_text(stream: IO[bytes], head: bytes) -> Iterator[TextIO]:
    """Decode `stream` as its first bytes, `head`, say, and leave it open."""
    encoding = next((name for mark, name in _ENCODINGS if re.match(mark, head)), "utf-8-sig")
    # Comments may be in any code page. A replaced byte in a number still fails to parse.
    text = io.TextIOWrapper(stream, encoding, errors="replace")
    try:
        yield text
    finally:
        text.detach()


def decode(head: bytes) -> str:
    """Return the start of a file as text."""
    with as_text(io.BytesIO(head), head) as text:
        return text.read()

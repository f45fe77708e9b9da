"""Bytes to text: gzip, byte-order marks and line ends."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TextIO

# UTF-32 comes first, because its little-endian mark starts like UTF-16's.
_ENCODINGS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((b"%\0",), "utf-16-le"),
    ((b"\0%",), "utf-16-be"),
)


@contextmanager
def as_text(stream: io.BufferedReader) -> Iterator[TextIO]:
    """Decompress and decode `stream` as its first bytes say, whatever the file is called."""
    try:
        with ExitStack() as stack:
            raw: io.BufferedReader | gzip.GzipFile = stream
            if stream.peek(2).startswith(b"\x1f\x8b"):
                raw = stack.enter_context(gzip.GzipFile(fileobj=stream))
            start = raw.peek(4)
            encoding = next((name for marks, name in _ENCODINGS if start.startswith(marks)), "utf-8-sig")
            # Comments may be in any code page. A replaced byte in a number still fails to parse.
            yield stack.enter_context(io.TextIOWrapper(raw, encoding, errors="replace"))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"damaged gzip data ({error}); compress or download it again") from error

"""Refuse a job that cannot fit in memory before it starts."""

import math
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def total_memory() -> float:
    """Bytes of physical memory, or the container's limit if that is lower."""
    limits = [math.inf]
    with suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(path).read_text()))
    return min(limits)


def format_bytes(count: float) -> str:
    """A size with a binary prefix, such as ``1.5 GiB``."""
    for unit in ("bytes", "KiB", "MiB", "GiB", "TiB"):
        if count < 1000:
            return f"{count:.3g} {unit}"
        count /= 1024
    return f"{count:.3g} PiB"


def require_memory(nbytes: float, what: str, remedy: str) -> None:
    """Raise ``MemoryError`` if ``what`` needs more than the machine has."""
    if nbytes > total_memory():
        raise MemoryError(
            f"{what} needs about {format_bytes(nbytes)} of memory, and this machine has "
            f"{format_bytes(total_memory())}. {remedy}"
        )

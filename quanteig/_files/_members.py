"""Which file of an archive holds the matrix."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, TypeAlias

from ._containers import Members
from ._matrix import Content, NoMatrixError
from ._request import Request

Reader: TypeAlias = Callable[[IO[bytes], Request], Content]

# Hidden files, the resource forks of macOS, and prose.
_CLUTTER = re.compile(r"(^|/)(\.[^./]|__MACOSX/|(readme|licen[cs]e)[^/]*$)", re.IGNORECASE)
_MOST_NAMES_SHOWN = 12


def read_member(members: Members, request: Request, read: Reader) -> Content:
    """Read the file that is named, or SuiteSparse's main file, or else the only square matrix."""
    names = _candidates(members, request.member)
    found: dict[str, tuple[Content, list[str]]] = {}
    for name in names:
        inner = replace(request, member=None, notes=[])
        try:
            with members[name]() as stream:
                found[name] = read(stream, inner), inner.notes
        except ValueError as error:
            if len(names) == 1:
                raise ValueError(f"{name}: {error}") from error
            # A file that is damaged or ambiguous may be the one that is wanted, so it is never passed over.
            if not isinstance(error, NoMatrixError):
                raise ValueError(f"{name}: {error} (--member picks one of {_listed(names)})") from error
        if len(found) > 1:
            raise ValueError(f"found several square matrices; pick one of {_listed(names)} with --member")
    if not found:
        raise NoMatrixError(
            f"found no square matrix in the archive; its files are: {_listed(list(members))}; "
            "name one with --member to see why it is not read"
        )
    name, (matrix, notes) = found.popitem()
    request.notes.extend(f"{name}: {note}" for note in notes)
    return matrix


def _candidates(members: Members, wanted: str | None) -> list[str]:
    if wanted is not None:
        wanted = wanted.removeprefix("./")
        names = [wanted] if wanted in members else [n for n in members if n.endswith(f"/{wanted}")]
        if len(names) != 1:
            raise ValueError(f"--member {wanted} must name one of the files: {_listed(list(members))}")
        return names
    names = [name for name in members if not _CLUTTER.search(name)]
    # SuiteSparse has x/x.mtx, and beside it x/x_b.mtx, x/x_coord.mtx and others that only accompany it.
    for path in map(PurePosixPath, names):
        prefix = f"{path.parent}/{path.stem}_"
        if path.stem == path.parent.name and all(n == str(path) or n.startswith(prefix) for n in names):
            return [str(path)]
    return names


def _listed(names: list[str]) -> str:
    more = ", ..." if len(names) > _MOST_NAMES_SHOWN else ""
    return (", ".join(names[:_MOST_NAMES_SHOWN]) or "none") + more

"""Gallery matrices named by a string, for the command line."""

from collections.abc import Callable
from contextlib import suppress
from inspect import signature
from typing import Any

from scipy.sparse import csr_array

from quanteig.gallery._graphs import graph_laplacian, random_sparse
from quanteig.gallery._grids import anderson, composite_string, hofstadter, laplacian
from quanteig.gallery._hydrogen import h2
from quanteig.gallery._spins import heisenberg, ising

_BUILDERS: dict[str, Callable[..., "csr_array[Any]"]] = {
    "anderson": anderson,
    "composite_string": composite_string,
    "graph_laplacian": graph_laplacian,
    "h2": h2,
    "heisenberg": heisenberg,
    "hofstadter": hofstadter,
    "ising": ising,
    "laplacian": laplacian,
    "random_sparse": random_sparse,
}


def build(spec: str) -> "csr_array[Any]":
    """Return the gallery matrix that a string describes.

    Parameters
    ----------
    spec : str
        ``name`` or ``name:argument,...,keyword=value,...``. Values are numbers, ``true`` or ``false``.

    Raises
    ------
    ValueError
        If the name or the arguments are wrong. The message lists the matrices.

    Examples
    --------
    >>> build("laplacian:30,30").shape
    (900, 900)
    >>> build("ising:4,field=0.5,periodic=false").shape
    (16, 16)
    """
    if not isinstance(spec, str):
        raise TypeError(f"spec must be a string such as 'laplacian:30,30', got {spec!r}.")
    name, _, arguments = (part.strip() for part in spec.partition(":"))
    try:
        if name not in _BUILDERS:
            raise ValueError(f"there is no matrix named {name!r}")
        positional, keywords = _parse(arguments)
        return _BUILDERS[name](*positional, **keywords)
    except (TypeError, ValueError) as error:
        choices = "".join(f"\n  {_usage(choice)}" for choice in _BUILDERS)
        raise ValueError(f"Cannot build {spec!r}: {error}\nThe gallery has:{choices}") from None


def _parse(arguments: str) -> tuple[list[float], dict[str, float]]:
    positional: list[float] = []
    keywords: dict[str, float] = {}
    for argument in arguments.split(",") if arguments else []:
        key, equals, text = (part.strip() for part in argument.rpartition("="))
        if key in keywords:
            raise ValueError(f"{key} is given twice")
        if equals:
            keywords[key] = _value(text)
        elif keywords:
            raise ValueError(f"{text!r} comes after a keyword, so it needs a name")
        else:
            positional.append(_value(text))
    return positional, keywords


def _value(text: str) -> float:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    with suppress(ValueError):
        return int(text)
    with suppress(ValueError):
        number = float(text)
        return int(number) if number.is_integer() else number  # so that 1e6 can be a size
    raise ValueError(f"{text!r} is not a number, true or false")


def _usage(name: str) -> str:
    parts = [
        f"{p.name}..."
        if p.kind is p.VAR_POSITIONAL
        else p.name + f"={p.default}" * (p.default is not p.empty)
        for p in signature(_BUILDERS[name]).parameters.values()
    ]
    return f"{name}:{','.join(parts)}"

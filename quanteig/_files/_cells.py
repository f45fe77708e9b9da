"""The cells of a text table: how lines split, and how numbers are spelled."""

import cmath
import csv
import re
from collections.abc import Iterable
from contextlib import suppress

from ._entries import quote
from ._request import Request

# A spreadsheet's #REF! or #N/A is a damaged cell, not a comment.
COMMENT = re.compile(r"\s*(%|#(?![A-Z/0]+[!?]|N/A))")
# None stands for any run of blanks.
DELIMITERS = (";", "\t", ",", None, "|")

_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\x1a": None, "\ufeff": None})
# MATLAB displays 1 + 2i.
_SPACED_IMAGINARY = re.compile(r"(?<=[\d.]) +([+-]) +(?=[\d.,]+([eE][+-]?\d+)?[ij])")
_WORD = re.compile(r'"[^"]*"|\S+')
_LETTERS = str.maketrans("DdiI", "eejj")
# Brackets belong to complex numbers only, since a spreadsheet writes -1 as (1).
_NUMERAL = re.compile(r"[+-]?[.,]?\d[\d.,eEdDijIJ+-]*|\([\d.,eE+-]+[ij]\)")
_GROUPED = {
    "point": re.compile(r"[+-]?[1-9]\d{0,2}([,' ’]\d{3})+(\.\d*)?"),
    "comma": re.compile(r"[+-]?[1-9]\d{0,2}([.' ’]\d{3})+(,\d*)?"),
}
_GROUP_MARKS = {"point": re.compile("[,' ’]"), "comma": re.compile("[.' ’]")}


def split(line: str, delimiter: str | None) -> list[str]:
    """Return a line's cells without quotes, padding, a comment after a number, or empty cells at the end."""
    if not line.isascii() or "\x1a" in line:
        line = line.translate(_TYPOGRAPHY)
    if COMMENT.match(line):
        return []
    if "#" in line or "%" in line:
        line = re.sub(r"(?<=\d)\s+[#%] .*", "", line)
    if "i" in line or "j" in line:
        line = _SPACED_IMAGINARY.sub(r"\1", line)
    if delimiter is None:
        cells = [word.strip('"') for word in _WORD.findall(line)]
    else:
        cells = line.split(delimiter)
        if '"' in line:
            with suppress(csv.Error):
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def number(cell: str, decimal: str) -> complex | None:
    """Return the finite value of a cell, if it has one with this decimal mark."""
    if _GROUPED[decimal].fullmatch(cell):
        cell = _GROUP_MARKS[decimal].sub("", cell)
    if not _NUMERAL.fullmatch(cell) or cell.endswith(",") or (decimal == "comma" and "." in cell):
        return None
    if decimal == "comma":
        cell = cell.replace(",", ".")
    try:
        # Old versions of NumPy write (1+-2j).
        value = complex(cell.translate(_LETTERS).replace("+-", "-"))
    except ValueError:
        return None
    return value if cmath.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return number(cell, "point") is not None or number(cell, "comma") is not None


def decimal_mark(cells: Iterable[str], delimiter: str | None, request: Request) -> str:
    """Find the decimal mark from the first cell that allows only one."""
    if request.decimal is not None:
        return request.decimal
    doubtful = []
    for cell in cells:
        point, comma = number(cell, "point"), number(cell, "comma")
        if (point is None) != (comma is None):
            return "comma" if point is None else "point"
        if point != comma:
            doubtful.append(cell)
    usual, other, sign = ("comma", "point", ".") if delimiter == ";" else ("point", "comma", ",")
    if unusual := [cell for cell in doubtful if sign in cell]:
        raise ValueError(
            f"the {other} in {quote(unusual[0])} could mark decimals or thousands; "
            "name the decimal mark with --decimal point or --decimal comma"
        )
    return usual

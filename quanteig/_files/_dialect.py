"""How a text table is written, judged by its first lines."""

import re
from collections import Counter
from typing import NamedTuple

from ._cells import COMMENT, DELIMITERS, decimal_mark, is_number, split
from ._matrix import NoMatrixError
from ._request import Request

# Enough to outvote a title and a header, and few enough to be quick on a wide table.
_VOTING_LINES = 30
_VOTING_CELLS = 20
_NOT_FINITE = re.compile(r"[+-]?(nan|inf(inity)?)|#.*[!?]|#?n/a|(?-i:NA)", re.IGNORECASE)


class Dialect(NamedTuple):
    """Each row has `width` cells, of which the first `margin` are empty or labels."""

    delimiter: str | None
    decimal: str
    width: int
    margin: int
    labelled: bool
    preamble: int  # lines before the first row
    header: list[str]  # the cells of the last of those
    stated_size: int | None


def sniff(lines: list[str], request: Request) -> Dialect:
    """Find the delimiter, the labels and the first row of numbers."""
    voters = [line for line in lines if re.search(r"\d", line) and not COMMENT.match(line)]
    voters = voters[-_VOTING_LINES:]
    delimiter = _delimiter(voters)
    rows = [cells for line in voters if _votes(cells := split(line, delimiter))]
    if not rows:
        raise NoMatrixError("found neither a Matrix Market banner nor a table of numbers")
    # In a tie the later row wins, since titles come first.
    width = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    rows = [cells for cells in rows if len(cells) == width]
    margin = min(map(_margin, rows))
    labelled = any(cell for cells in rows for cell in cells[:margin])

    header: list[str] = []
    stated_size = None
    preamble = 0
    for line in lines:
        cells = split(line, delimiter)
        if len(cells) == width - 1 > 1 and _repeats_labels(cells, lines[preamble + 1 :], delimiter):
            header = cells
        elif stated_size is None and _is_size_line(line, cells, width):
            stated_size = int(cells[0])
        elif _is_row(cells, width, margin, labelled):
            break
        else:
            header = split(line.lstrip("#% "), delimiter) or header
        preamble += 1
    body = (cell for line in lines[preamble:] for cell in split(line, delimiter)[margin:])
    marked = (cell for cell in body if "." in cell or "," in cell)
    decimal = decimal_mark(marked, delimiter, request)
    return Dialect(delimiter, decimal, width, margin, labelled, preamble, header, stated_size)


def _delimiter(lines: list[str]) -> str | None:
    """Take the first delimiter that explains most numbers. Blanks come late, since labels hold them too."""
    scores = {d: sum(_clean_numbers(split(line, d)) for line in lines) for d in DELIMITERS}
    if best := max(scores.values()):
        return next(d for d, score in scores.items() if 2 * score > best)
    return max(DELIMITERS, key=lambda d: sum(_votes(split(line, d)) for line in lines))


def _clean_numbers(cells: list[str]) -> int:
    """Count the numbers of a row that has nothing else but labels in front."""
    cells = cells[-_VOTING_CELLS:]
    margin = _margin(cells)
    unsplit = any(cell and all(map(is_number, cell.split())) for cell in cells[:margin])
    clean = len(cells) > 1 and not unsplit and all(map(_is_value, cells[margin:]))
    return len(cells) - margin if clean else 0


def _repeats_labels(cells: list[str], below: list[str], delimiter: str | None) -> bool:
    """Recognise a header with no corner, whose cells start the rows below it."""
    labels = [row[0] for line in below if (row := split(line, delimiter))]
    return len(labels) > 1 and labels == cells[: len(labels)]


def _margin(cells: list[str]) -> int:
    return next((i for i, cell in enumerate(cells) if _is_value(cell)), len(cells))


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(_NOT_FINITE.fullmatch(cell))


def _votes(cells: list[str]) -> int:
    """Count the numbers of a line that ends in one, or that is mostly numbers."""
    numbers = [is_number(cell) for cell in cells[-_VOTING_CELLS:]]
    return sum(numbers) if numbers and (numbers[-1] or 2 * sum(numbers) >= len(numbers)) else 0


def _is_size_line(line: str, cells: list[str], width: int) -> bool:
    """Recognise 'N', 'N N' or 'N entries' above wider rows."""
    if len(cells) == 2 and line.rstrip().endswith((",", ";")):  # an entry without its value
        return False
    return 0 < len(cells) < min(width, 3) and all(cell.isdecimal() for cell in cells)


def _is_row(cells: list[str], width: int, margin: int, labelled: bool) -> bool:
    """Tell a row, even a damaged one that must be reported, from a title or a header."""
    values = [_is_value(cell) for cell in cells[margin:]]
    if labelled:
        return len(cells) == width and any(cells[:margin]) and 2 * sum(values) > len(values)
    if not values:
        return False
    if values[0]:
        # A title such as "3 x 3 matrix" starts with a number too, but is seldom as wide as a row.
        return 2 * sum(values) >= len(values) + (len(cells) != width)
    # A header has a word or nothing in its corner, and a mistyped number has digits.
    return len(cells) == width and all(values[1:]) and bool(re.match(r"\W*\d", cells[margin]))

"""The two forms of output that subcommands share: labelled lines, and JSON."""

import argparse
import json
import sys
from collections.abc import Mapping

FORMAT_VERSION = 1


def add_json_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--json``."""
    parser.add_argument("--json", action="store_true", help="print one JSON object in place of text")


def print_json(record: Mapping[str, object]) -> None:
    """Print `record` as strict JSON, with the format version first."""
    print(json.dumps({"format_version": FORMAT_VERSION, **record}, indent=2, allow_nan=False))


def print_lines(lines: Mapping[str, str]) -> None:
    """Print labels and values in two columns, in characters that the output can encode."""
    width = max(map(len, lines))
    text = "\n".join(f"{label:<{width}}  {value}" for label, value in lines.items())
    try:
        text.encode(getattr(sys.stdout, "encoding", None) or "utf-8")
    except UnicodeEncodeError:
        text = text.replace("±", "+/-").encode("ascii", "backslashreplace").decode()
    print(text)


def format_count(count: int) -> str:
    """Write a count in full while it is easy to read.

    >>> format_count(23730), format_count(56_000_000_000)
    ('23,730', '5.6e+10')
    """
    return f"{count:,}" if count < 10**9 else f"{count:.3g}"

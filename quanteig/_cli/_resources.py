"""``quanteig resources``: the worst-case cost of a search, without running it."""

import argparse
import os
import re
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from .. import estimate_resources
from . import _options
from ._output import add_json_option, format_count, print_json, print_lines


def register(commands: _options.Commands) -> None:
    """Add the subcommand to the parser."""
    parser = commands.add_parser(
        "resources",
        help="count queries and qubits without running",
        description="Count the queries and qubits of a search. FILE may also be a dimension, such as 1e9 or "
        "2^100; then the default bounds are -1 and 1.",
    )
    _options.add_matrix(parser)
    _options.add_plan_options(parser)
    parser.add_argument("--overlap", type=float, help="the promised squared overlap of a guiding state")
    add_json_option(parser)
    parser.set_defaults(run=run)


def _matrix_or_dimension(args: argparse.Namespace) -> Any:
    if not os.path.isfile(args.matrix):
        if power := re.fullmatch(r"(\d{1,3})(?:\^|\*\*)(\d{1,3})", args.matrix):
            return int(power[1]) ** int(power[2])
        if re.fullmatch(r"\d+(\.\d+)?([eE]\+?\d{1,3})?", args.matrix):
            number = Fraction(args.matrix)
            return int(number) if number.denominator == 1 else float(number)
    return _options.load_matrix(args)


def run(args: argparse.Namespace) -> None:
    """Print the plan's worst case."""
    plan = estimate_resources(_matrix_or_dimension(args), **_options.plan_options(args), overlap=args.overlap)
    if args.json:
        print_json({"matrix": args.matrix, "queries": plan.queries, "qubits": plan.qubits, **asdict(plan)})
        return
    registers = ", ".join(f"{name} {size}" for name, size in plan.registers.items())
    print_lines(
        {
            "method": plan.method,
            "queries": f"{format_count(plan.queries)} walk steps at most",
            "  eigenvalue": format_count(plan.eigenvalue_queries),
            "  state": format_count(plan.state_queries),
            "deepest circuit": format_count(plan.deepest_circuit),
            "search steps": str(plan.search_steps),
            "qubits": f"{plan.qubits:,} ({registers})",
        }
    )

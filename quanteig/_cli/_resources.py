"""``quanteig resources``: the worst-case cost of a search, without running it."""

import argparse
import os
import re
from dataclasses import asdict
from fractions import Fraction
from typing import Any

from .. import PhysicalResources, Resources, estimate_resources
from . import _options
from ._output import add_json_option, format_count, print_json, print_lines, print_note

_UNITS = {"years": 365.25 * 86400, "days": 86400, "hours": 3600, "minutes": 60}


def register(commands: _options.Commands) -> None:
    """Add the subcommand to the parser."""
    parser = commands.add_parser(
        "resources",
        help="count queries, qubits and gates without running",
        description="Count the queries and qubits of a search. FILE may also be a dimension, such as 1e9 or "
        "2^100; then the default bounds are -1 and 1. A Pauli sum with --method qsp also gets gate counts, "
        "and with the extra quanteig[qdk] physical qubits and run time.",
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


def _duration(seconds: float) -> str:
    """In the largest unit of which it is at least two.

    >>> _duration(90), _duration(9000), _duration(1e13)
    ('90 seconds', '2.5 hours', '3.17e+05 years')
    """
    unit = next((name for name, length in _UNITS.items() if seconds >= 2 * length), "seconds")
    return f"{seconds / _UNITS.get(unit, 1):.3g} {unit}"


def _physical(plan: Resources) -> PhysicalResources | None:
    """The counts are worth printing without it, so a failure is only a note."""
    if plan.gates is None:
        return None
    try:
        return plan.physical()
    except (ImportError, ValueError) as error:
        print_note(str(error))
        return None


def _gate_lines(plan: Resources, guided: bool) -> dict[str, str]:
    if plan.gates is None:
        return {"gates": "counted only for a Pauli sum with --method qsp"}
    return {
        "Toffolis": format_count(plan.gates.toffolis) + " (the guiding state is taken to be free)" * guided,
        "other T gates": format_count(plan.gates.t_gates),
        "rotations": format_count(plan.gates.rotations),
        "logical qubits": f"{plan.gates.logical_qubits:,} (with the walk's scratch space)",
    }


def _physical_lines(machine: PhysicalResources) -> dict[str, str]:
    gate, measurement = 1e9 * machine.gate_seconds, 1e9 * machine.measurement_seconds
    return {
        "physical qubits": format_count(machine.qubits),
        "run time": f"{_duration(machine.seconds)} at most",
        "  machine": f"gates {gate:g} ns, measurements {measurement:g} ns, error rate {machine.error_rate:g}",
        "  code": f"surface code of distance {machine.code_distance}, by {machine.estimator}",
        "  error budget": f"{machine.error_budget:g} for the whole run",
    }


def run(args: argparse.Namespace) -> None:
    """Print the plan's worst case."""
    plan = estimate_resources(_matrix_or_dimension(args), **_options.plan_options(args), overlap=args.overlap)
    machine = _physical(plan)
    if args.json:
        record = {"matrix": args.matrix, "queries": plan.queries, "qubits": plan.qubits, **asdict(plan)}
        print_json({**record, "physical": None if machine is None else asdict(machine)})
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
            **_gate_lines(plan, args.overlap is not None),
            **({} if machine is None else _physical_lines(machine)),
        }
    )

"""Molecules as Pauli sums. Each file's first line has its electrons and its full CI energy."""

import re
from pathlib import Path
from typing import NamedTuple

from qiskit.quantum_info import SparsePauliOp

ROOT = Path(__file__).parent.parent


class Molecule(NamedTuple):
    H: SparsePauliOp
    electrons: int
    energy: float
    path: Path


def molecule(name):
    (path,) = ROOT.glob(f"*/data/{name}.txt")
    lines = path.read_text("utf-8").splitlines()
    electrons, energy = re.search(r"(\d+) electrons: (\S+)\.$", lines[0]).groups()
    terms = [(label, float(weight)) for label, weight in (x.split() for x in lines if x[0] != "#")]
    return Molecule(SparsePauliOp.from_list(terms), int(electrons), float(energy), path)

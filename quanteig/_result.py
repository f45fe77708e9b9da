"""What a call returns: the value, the state, and what they cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from quanteig._density import DensityMatrix
from quanteig._resources import Resources
from quanteig._types import Interval


def format_value(value: float, eps: float) -> str:
    """``value`` to the digits that ``eps`` warrants: the last one is a tenth of eps's first."""
    last = math.floor(math.log10(eps)) - 1
    value = round(value, -last) + 0.0  # Adding zero turns -0.0 into 0.0.
    if -16 <= last <= 0 and (value == 0 or abs(value) >= 1e-5):
        return f"{value:.{-last}f}"
    if value == 0:
        return "0"
    return f"{value:.{max(0, math.floor(math.log10(abs(value))) - last)}e}"


@dataclass(frozen=True)
class Step:
    """One decision of the search.

    Attributes
    ----------
    threshold
        Where the spectrum was cut, in the units of A. For "nearest" it is a radius around
        sigma, and for "LM" a magnitude.
    measured
        The statistic made from the measured outcomes.
    cutoff
        The value that ``measured`` had to exceed.
    decision
        Whether an eigenvalue was found on the wanted side of the threshold.
    queries
        What the step spent.
    kind
        "cut", or "side" for the last step of a two-sided search, which asks whether the
        eigenvalue is the upper of the two candidates. Its threshold is that candidate.
    """

    threshold: float
    measured: float
    cutoff: float
    decision: bool
    queries: int
    kind: str = "cut"


@dataclass(frozen=True, eq=False)
class EigenResult:
    """The result of `eigsh_min`. It unpacks as ``(eigenvalue, rho)``.

    Attributes
    ----------
    eigenvalue
        Within ``eps`` of the eigenvalue sought.
    rho
        The state, or ``None`` if ``gamma`` was ``None``.
    bounds, bounds_source
        The interval that was searched, and its origin: "gershgorin", "lanczos" or "user".
    matvecs
        Products and triangular solves with long vectors that the simulation took.
    steps
        The search's decisions, in order.
    queries, resources
        The oracle queries that this run spent, and the most that its plan could have.
    guaranteed
        False when expert settings void the promises made by eps, gamma and failure_probability,
        when a sampler is not known to be exact, or when rounding leaves the state's weight in doubt.
    caveat
        Why ``guaranteed`` is False, and otherwise empty.
    """

    eigenvalue: float
    rho: DensityMatrix | None
    eps: float
    dimension: int
    bounds: Interval
    bounds_source: str
    backend: str
    matvecs: int
    steps: tuple[Step, ...]
    queries: int
    resources: Resources
    guaranteed: bool = True
    caveat: str = ""

    @property
    def method(self) -> str:
        return self.resources.method

    def __iter__(self) -> Iterator[Any]:
        return iter((self.eigenvalue, self.rho))

    def __len__(self) -> int:
        return 2

    def __getitem__(self, index: int | slice) -> Any:
        return (self.eigenvalue, self.rho)[index]

    def __repr__(self) -> str:
        caveat = "" if self.guaranteed else f" (not guaranteed: {self.caveat or 'see the settings'})"
        rows = {
            "eigenvalue": f"{format_value(self.eigenvalue, self.eps)} ± {self.eps:.2g}{caveat}",
            "rho": repr(self.rho),
            "bounds": f"[{self.bounds[0]:.6g}, {self.bounds[1]:.6g}] ({self.bounds_source})",
            "method": f"{self.method}, {len(self.steps)} steps, {self.resources.qubits} qubits",
            "queries": f"{self.queries:.3g} of at most {self.resources.queries:.3g}",
            "backend": f"{self.backend}, {self.matvecs} matvecs",
        }
        return "\n".join(f"{name:>10}: {text}" for name, text in rows.items())

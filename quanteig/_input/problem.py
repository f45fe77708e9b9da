"""A checked operator together with an interval that holds its spectrum."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from quanteig._arguments import DEFAULT_EPS, Request, norm_bound, unit_vector
from quanteig._input.matrix import is_pauli_sum, read_matrix
from quanteig._input.matrix_free import check_hermitian, is_matrix_free, wrap_operator
from quanteig._input.operator import DENSE_LIMIT, Operator
from quanteig._input.pauli import PauliSum
from quanteig._krylov.enclosure import enclose
from quanteig._krylov.inverter import Inverter
from quanteig._krylov.lanczos import Lanczos, Probe, RunOptions
from quanteig._task import PROBE_SHARE, Task
from quanteig._types import Array, Floats, Interval


@dataclass(frozen=True)
class Problem:
    """``gershgorin`` is ``None`` without rows; then ``run`` is the Lanczos run to carry on with.

    ``spectrum`` is an eigendecomposition for the dense emulator, when several searches share one.
    """

    operator: Operator
    bounds: Interval
    bounds_source: str
    gershgorin: Interval | None
    inverter: Inverter
    start: Array | None = None
    run: Lanczos | None = None
    pauli: PauliSum | None = None
    spectrum: tuple[Floats, Array] | None = None

    @property
    def norm(self) -> float:
        return norm_bound(self.gershgorin or self.bounds)

    def task(self, request: Request) -> Task:
        """The request's task for this operator."""
        # Products that are noisier than rounding limit the accuracy.
        floor = 16 * self.operator.noise * norm_bound(self.bounds)
        if request.eps is None and 16 * self.operator.noise > DEFAULT_EPS:
            request = replace(request, eps=floor)
        if request.eps is not None and request.eps < floor:
            raise ValueError(
                f"The operator's products are Hermitian only to a relative {self.operator.noise:.2g}, "
                f"so eps={request.eps:.3g} is out of reach. Use eps >= {2 * floor:.2g}, "
                "or a more accurate matvec."
            )
        task = request.task(self.operator.dimension, self.bounds, self.gershgorin or self.bounds)
        return (
            task if self.pauli is None else replace(task, pauli=(self.pauli.interval, len(self.pauli.labels)))
        )

    def probe(self, request: Request | Task, rng: np.random.Generator) -> Probe:
        """The Krylov emulator's random start. Without rows it also vouches for both bounds."""
        events = 3 if self.gershgorin is None else 1
        failure = request.failure_probability * PROBE_SHARE / events
        return Probe.draw(self.operator, failure, rng, self.start, request.overlap)

    def with_run(self, size: float, request: Request, options: RunOptions, keep: int = 0) -> "Problem":
        """The problem with a new Lanczos run, for an operator whose norm is of the order of ``size``."""
        return replace(
            self, run=Lanczos(self.operator, size, self.probe(request, options.rng), options, keep)
        )

    def enclosed(self, margin: float) -> "Problem":
        """The problem with the bounds that its run certifies."""
        assert self.run is not None
        return replace(self, bounds=enclose(self.run, margin), bounds_source="lanczos")

    def check_inside(self, lowest: float, highest: float) -> None:
        """Raise if the spectrum, known to reach these values, is outside the caller's bounds."""
        if self.bounds_source != "user":
            return
        lo, hi = self.bounds
        rounding = max(1e-13, 16 * self.operator.noise) * max(abs(lo), abs(hi), abs(lowest), abs(highest))
        if lowest < lo - rounding or highest > hi + rounding:
            fact = f"at or below {lowest:.12g}" if lowest < lo - rounding else f"at or above {highest:.12g}"
            raise ValueError(
                f"bounds=({lo:.12g}, {hi:.12g}) do not hold the spectrum: A has an eigenvalue {fact}. "
                "Widen them, or leave them out."
            )


def read_problem(A: Any, request: Request, v0: Any, options: RunOptions) -> Problem:
    """Check A, and bound its spectrum by its rows or, if it has none, by a Lanczos run."""
    noise, matvecs = 0.0, 0
    promised = request.overlap is not None
    if is_matrix_free(A):
        operator = wrap_operator(A, options.rng)
        if operator.dimension > DENSE_LIMIT:
            return _without_rows(*_with_start(operator, v0, promised), request, options)
        A, noise, matvecs = operator.toarray(), 64 * operator.noise, operator.matvecs

    matrix, discs = read_matrix(A, noise=noise)
    operator, start = _with_start(Operator.of_matrix(matrix), v0, promised)
    operator.matvecs, pauli = matvecs, PauliSum.of(A) if is_pauli_sum(A) else None
    if request.bounds is None:
        return Problem(operator, discs, "gershgorin", discs, Inverter(operator, discs), start, pauli=pauli)
    problem = Problem(operator, request.bounds, "user", discs, Inverter(operator, discs), start, pauli=pauli)
    diagonal = matrix.diagonal().real
    problem.check_inside(diagonal.min(), diagonal.max())
    return problem


def _with_start(operator: Operator, v0: Any, promised: bool) -> tuple[Operator, Array | None]:
    """The operator and the unit start vector, in one type."""
    if v0 is None:
        return operator, None
    start = unit_vector(v0, operator.dimension)
    if operator.is_complex or not np.iscomplexobj(start):
        return operator, start
    # Take out the phase that makes v0 most nearly real. A hint needs no more than its real part.
    start = start * np.exp(-0.5j * np.angle(start @ start))
    if promised and np.linalg.norm(start.imag) > 1e-12:
        return operator.as_complex(), start
    return operator, unit_vector(start.real, operator.dimension)


def _without_rows(operator: Operator, start: Array | None, request: Request, options: RunOptions) -> Problem:
    size, operator.noise = check_hermitian(operator, options.rng)
    bounds = request.bounds or (-size, size)
    problem = Problem(operator, bounds, "user", None, Inverter(operator, None), start).with_run(
        size, request, options
    )
    return problem if request.bounds else problem.enclosed(0.04)

"""The plan of the method "qsp". docs/queries.md derives its failure bound.

A step passes the first 1 − ρ of the interval and stops everything beyond ρ of it. A flag then
leaves the first ρ, and no flag leaves the last ρ.
"""

import math
from dataclasses import dataclass
from functools import cached_property

from quanteig._gates.run import Usage, keep_bits_for, run_gates
from quanteig._methods.qsp.design import Design, Designer
from quanteig._methods.qsp.walk_filter import Band, angle_of
from quanteig._operators.base import norm_bound
from quanteig._resources import Resources
from quanteig._task import Task
from quanteig._types import Interval

# This ρ balances the number of steps against the sharpness of each filter.
SHRINK = 0.77


@dataclass(frozen=True)
class WalkPlan:
    """What the one-sided and two-sided searches share. ``work_qubits`` are the walk's own."""

    task: Task
    first_miss: float | None
    work_qubits: int
    guaranteed: bool = True

    @property
    def slack(self) -> float:
        return self.task.eps / 32

    @property
    def start(self) -> Interval:
        return 0.0, self.task.target.span

    @cached_property
    def walk(self) -> Interval:
        """The block-encoded interval, widened if A is within eps of a multiple of the identity."""
        (lo, hi), spare = self.task.walk, max(0.0, self.task.eps - self.task.alpha)
        return lo - spare, hi + spare

    @cached_property
    def _alpha(self) -> float:
        return (self.walk[1] - self.walk[0]) / 2

    @cached_property
    def _rounding(self) -> float:
        return 1e-15 * norm_bound(self.walk)

    @cached_property
    def _eps(self) -> float:
        return self.task.eps - self.slack - 2 * self._rounding

    @cached_property
    def _designer(self) -> Designer:
        return Designer(self.walk, self.task.weight, self.first_miss)

    def _bands(self, passed: list[Interval], window: list[Interval]) -> list[Band] | None:
        """Bands that pass these intervals and stop all outside the window, or ``None`` if it holds all."""
        lo, hi = self.walk
        if any(first <= lo and hi <= last for first, last in window):
            return None
        stops = [angle_of(end, self.walk) for interval in window for end in interval if lo < end < hi]
        bands = []
        for first, last in passed:
            if stops and first <= hi and last >= lo:
                a, b = angle_of(first, self.walk), angle_of(last, self.walk)
                bands.append(Band((a + b) / 2, (b - a) / 2, min(abs(stop - (a + b) / 2) for stop in stops)))
        return bands

    def _worst(self, passed: float, gap: float, lobes: int, miss: float, odds: float | None = None) -> Usage:
        """Bounds on what bands with these lengths spend, wherever they lie."""
        share, gap = passed / (passed + gap), gap / self._alpha
        # Within eight lengths of an end, arccos distorts the share to at most its root, but widens the gap.
        stretch = max(1.0, math.sqrt((1 - share) / (18 * gap)))
        most = Usage()
        for part, angle, centre in (
            (1.061 * share / (1 + 0.061 * share), gap, math.pi / 2),
            (share**0.5, stretch * gap, 0),
        ):
            outer = min(angle * (1 - part / 2) / (1 - part), 1.5)
            bands = [Band(centre, outer * part / (2 - part), outer)] * lobes
            most = most.or_else(self._designer.design(bands, miss, odds).usage)
        # The factor covers the rounding of degrees to integers.
        return Usage(*(math.ceil(1.5 * count) for count in most))

    @property
    def _odds(self) -> float:
        assert self.task.gamma is not None
        odds = (1 - self.task.gamma) / self.task.gamma
        if self.task.weak_side:
            # The window may hold next to nothing. Then its flag must be unlikely unless the state is pure.
            odds = min(odds, 1) * self.task.state_failure / (4 * math.log(4 / self.task.state_failure))
        return odds

    @property
    def _state_miss(self) -> float:
        return self.task.state_failure / (1 + self.task.weak_side)

    def _state_design(self, known: Interval) -> Design:
        """Pass the interval known to hold the eigenvalue, and stop what may be over eps from it."""
        bands = self._bands([known], [(known[1] - self._eps, known[0] + self._eps)])
        return self._designer.design(bands, self._state_miss, self._odds)

    def _resources(self, steps: int, search: Usage, known: float) -> Resources:
        task, state = self.task, Usage()
        if task.gamma is not None:
            state = self._worst(known, self._eps - known, 1, self._state_miss, self._odds)
            state = state.then(state) if task.weak_side else state
        sizes = {
            "system": task.system_qubits,
            "partner": task.partner_qubits,
            "walk": self.work_qubits,
            "signal": 1,
        }
        registers = {name: size for name, size in sizes.items() if size}
        settings = {"alpha": self._alpha, "shrink": SHRINK}
        whole, gates = search.then(state), None
        if task.pauli is not None:
            settings["keep_bits"] = keep_bits = keep_bits_for(task, whole)
            gates = run_gates(task, whole, keep_bits)
        return Resources(
            "qsp", search.queries, state.queries, whole.deepest, steps, registers, settings, gates
        )


def steps_to(length: float, goal: float) -> int:
    return math.ceil(math.log(max(length / goal, 1.0)) / -math.log(SHRINK))

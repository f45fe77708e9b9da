"""When to leave a run for a better transformation. Costs come from models, so that results repeat."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from quanteig._spectrum.goal import Goal
from quanteig._spectrum.shifts import Shifts
from quanteig._spectrum.solver import Abandoned, Progress
from quanteig._spectrum.transformation import ShiftInvert, Transformation

# A run that is further on than this is left to finish.
_NEARLY_DONE = 0.6
# After this many steps for each dimension, one more product each to read the columns is cheap.
_STEPS_BEFORE_COLUMNS = 4
# The solves that an inverse needs are about the first of these, and the second for each pair.
_SOLVES = (16, 3)
# The wanted points' spread as a share of the norm. Under the first a closer shift helps a slow run,
# and under the second it is needed to keep the digits.
_CROWDED, _SWAMPED = 0.2, 1e-4
# A diagonal that spans this factor makes the end near zero very slow.
_GRADED = 1e4
# The steps still to come are taken to cost at most this many times those so far: for a graded
# matrix, for an interior point, and otherwise.
_OUTLOOK_GRADED, _OUTLOOK_INTERIOR, _OUTLOOK = 20.0, 10.0, 3.0


def inversion_cost(shifts: Shifts, count: int, enough: float) -> float:
    """The modelled seconds of finding pairs by an inverse, or a lower bound if that is over ``enough``."""
    if (factoriser := shifts.factoriser) is None:
        return math.inf
    # Modelling the cost takes time too.
    if (least := 2 * factoriser.least_cost) > enough:
        return least
    return factoriser.cost + (_SOLVES[0] + _SOLVES[1] * count) * factoriser.solve_cost


@dataclass
class Patience:
    """A monitor for one run. It raises `Abandoned` once another transformation promises to be cheaper."""

    transformation: Transformation
    goal: Goal
    shifts: Shifts
    report: Callable[[float], None]

    def __post_init__(self) -> None:
        self._steps, self._seconds = self.shifts.budget.steps, self.shifts.budget.seconds

    def __call__(self, progress: Progress) -> None:
        self.report(progress.fraction)
        inverted = isinstance(self.transformation, ShiftInvert)
        if self._shift_is_far(progress) if inverted else self._worth_inverting(progress):
            raise Abandoned(progress)

    def _shift_is_far(self, progress: Progress) -> bool:
        points, count, budget = progress.points, self.goal.count, self.shifts.budget
        if len(points) < 2 * count + 8 or (factoriser := self.shifts.factoriser) is None:
            return False
        depths = self.transformation.selection.depth(points[[0, count]])
        spread = (depths[1] - depths[0]) / abs(points).max()
        if spread < _SWAMPED:
            return True
        if (
            spread > _CROWDED
            or progress.fraction > _NEARLY_DONE
            or budget.steps - self._steps < 30 + 3 * count
        ):
            return False
        return self.transformation.exact and 2 * (budget.seconds - self._seconds) > factoriser.cost

    def _outlook(self) -> float:
        selection, A = self.transformation.selection, self.shifts.pencil.A
        if selection.interior:
            return _OUTLOOK_INTERIOR
        if selection.which == "SA" and A is not None and A.diagonal is not None:
            return _OUTLOOK_GRADED if 0 < _GRADED * A.diagonal.min() < A.diagonal.max() else _OUTLOOK
        return _OUTLOOK

    def _worth_inverting(self, progress: Progress) -> bool:
        """Rent or buy: factorise once that costs less than the steps that seem to be left."""
        budget, pencil, accuracy = self.shifts.budget, self.shifts.pencil, self.goal.accuracy
        if progress.fraction > _NEARLY_DONE:
            return False
        steps, spent = budget.steps - self._steps, budget.seconds - self._seconds
        if steps > _STEPS_BEFORE_COLUMNS * pencil.space.dimension:
            self.shifts.read_columns()
        price = spent * self._outlook()
        if progress.fraction > 0.1:
            price = min(price, spent * (1 - progress.fraction) / progress.fraction)
        if (
            accuracy.absolute
            and accuracy.sigma is None
            and steps
            and not self.transformation.selection.interior
        ):
            # Chebyshev's bound, which needs no gap.
            most = 10 * math.sqrt(
                (pencil.proven[1] - pencil.proven[0]) / (accuracy.slack * accuracy.absolute)
            )
            price = min(price, (most / steps - 1) * spent / 2)
        return price > inversion_cost(self.shifts, self.goal.count, price)

"""The "qsp" search for "nearest" and "LM", where the eigenvalue may lie on either of two sides."""

from functools import cached_property, reduce

from quanteig._gates.run import Usage
from quanteig._methods.plan import Cut, Experiment
from quanteig._methods.qsp.fixed_point import FixedPointTest
from quanteig._methods.qsp.walk_filter import WalkFilter
from quanteig._methods.qsp.walk_plan import SHRINK, WalkPlan, steps_to
from quanteig._resources import Resources
from quanteig._task import Branch
from quanteig._types import Interval


class TwoSidedPlan(WalkPlan):
    """The search on a radius. The two sides share their cuts, and each has a lobe in its own angle."""

    # The side test's transition is this many times as long as the final interval.
    _SIDE_GAP = 2

    @cached_property
    def _goal(self) -> float:
        return self._eps / ((1 + self._SIDE_GAP) if self.task.gamma is None else 2 * (1 + 2 * self._SIDE_GAP))

    @cached_property
    def _steps(self) -> int:
        return steps_to(self.task.target.span, self._goal)

    def _miss(self, index: int) -> float:
        """Step ``_steps`` is the side test."""
        return self.task.search_failure * (1 - SHRINK) * SHRINK ** (self._steps - index)

    def _experiment(self, index: int, passed: list[Interval], window: list[Interval]) -> Experiment:
        return Experiment(*self._designer.design(self._bands(passed, window), self._miss(index))[:2])

    def cut(self, index: int, interval: Interval) -> Cut | None:
        if index == self._steps:
            return None
        (near, far), target = interval, self.task.target
        lower, upper = far - SHRINK * (far - near), near + SHRINK * (far - near)
        passed = [branch.between(near, lower) for branch in target.branches]
        return Cut(
            self._experiment(index, passed, list(target.window(upper))), upper, (near, upper), (lower, far)
        )

    def _widened(self, branch: Branch, interval: Interval) -> Interval:
        gap = self._SIDE_GAP * self._goal
        return branch.between(interval[0] - gap, interval[1] + gap)

    def side(self, interval: Interval) -> Experiment:
        branch = self.task.target.branches[0]
        return self._experiment(self._steps, [branch.between(*interval)], [self._widened(branch, interval)])

    def preparation(self, branch: Branch, interval: Interval) -> tuple[WalkFilter, FixedPointTest]:
        return self._state_design(self._widened(branch, interval))[:2]

    @cached_property
    def resources(self) -> Resources:
        lengths = [self.task.target.span * SHRINK**index for index in range(self._steps)]
        costs = [
            self._worst((1 - SHRINK) * x, (2 * SHRINK - 1) * x, 2, self._miss(i))
            for i, x in enumerate(lengths)
        ]
        costs.append(self._worst(self._goal, self._SIDE_GAP * self._goal, 1, self._miss(self._steps)))
        return self._resources(len(costs), reduce(Usage.then, costs), (1 + 2 * self._SIDE_GAP) * self._goal)

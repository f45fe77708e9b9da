"""The plan of the method "qsp". docs/queries.md derives its failure bound.

A step passes the first 1 − ρ of the interval and stops everything beyond ρ of it. A flag then
leaves the first ρ, and no flag leaves the last ρ.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from quanteig._arguments import norm_bound
from quanteig._methods.fixed_point import FixedPointTest
from quanteig._methods.plan import Cut, Experiment
from quanteig._methods.walk_filter import Band, Design, Designer, WalkFilter, angle_of, value_at
from quanteig._result import Resources
from quanteig._task import Branch, Task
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

    def _worst(
        self, passed: float, gap: float, lobes: int, miss: float, odds: float | None = None
    ) -> tuple[int, int]:
        """Bounds on the queries and the depth of bands with these lengths, wherever they lie."""
        share, gap = passed / (passed + gap), gap / self._alpha
        # Within eight lengths of an end, arccos distorts the share to at most its root, but widens the gap.
        stretch = max(1.0, math.sqrt((1 - share) / (18 * gap)))
        designs = []
        for part, angle, centre in (
            (1.061 * share / (1 + 0.061 * share), gap, math.pi / 2),
            (share**0.5, stretch * gap, 0),
        ):
            outer = min(angle * (1 - part / 2) / (1 - part), 1.5)
            designs.append(
                self._designer.design([Band(centre, outer * part / (2 - part), outer)] * lobes, miss, odds)
            )
        # The factor covers the rounding of degrees to integers.
        return math.ceil(1.5 * max(d.queries for d in designs)), math.ceil(
            1.5 * max(d.deepest for d in designs)
        )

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

    def _resources(self, steps: int, queries: int, deepest: int, known: float) -> Resources:
        task, state = self.task, (0, 0)
        if task.gamma is not None:
            state = self._worst(known, self._eps - known, 1, self._state_miss, self._odds)
        sizes = {
            "system": task.system_qubits,
            "partner": task.partner_qubits,
            "walk": self.work_qubits,
            "signal": 1,
        }
        registers = {name: size for name, size in sizes.items() if size}
        settings = {"alpha": self._alpha, "shrink": SHRINK}
        return Resources(
            "qsp",
            queries,
            state[0] * (1 + task.weak_side),
            max(deepest, state[1]),
            steps,
            registers,
            settings,
        )


def _steps_to(length: float, goal: float) -> int:
    return math.ceil(math.log(max(length / goal, 1.0)) / -math.log(SHRINK))


class EndPlan(WalkPlan):
    """The search from one end, in the walk's angle. Angles here are measured from that end."""

    @cached_property
    def _goal(self) -> float:
        return self._eps * (2 if self.task.gamma is None else 0.5)

    def _mirrored(self, angle: float) -> float:
        return angle if self.task.target.branches[0].direction > 0 else math.pi - angle

    def _angle(self, depth: float) -> float:
        return self._mirrored(angle_of(self.task.target.branches[0].at(depth), self.walk))

    def _depth(self, angle: float) -> float:
        origin, direction = self.task.target.branches[0]
        return direction * (value_at(self._mirrored(angle), self.walk) - origin)

    @property
    def start(self) -> Interval:
        # The caller's bounds may reach beyond the walk's interval.
        return self._depth(self._angle(0.0)), self._depth(self._angle(self.task.target.span))

    def _slope(self, first: float, last: float) -> float:
        """The most that λ changes per unit of angle between two angles."""
        return self._alpha * math.sin(min(max(math.pi / 2, first), last))

    @cached_property
    def _schedule(self) -> tuple[list[float], float]:
        """The interval's angular length before each step and after the last, and the steepest slope."""
        first, last = self._angle(0.0), self._angle(self.task.target.span)
        slope = self._slope(first, last)
        steps = _steps_to((last - first) * slope, self._goal)
        ratio = (self._goal / ((last - first) * slope)) ** (1 / steps) if steps else 1.0
        # A ratio near 1 would be wasted, so a short search overshoots instead.
        ratio = min(ratio, 0.8)
        return [(last - first) * ratio**index for index in range(steps + 1)], slope

    def _design(self, index: int, first: float, slope: float) -> Design:
        """Step ``index`` on an interval that starts at the angle ``first``."""
        lengths, steepest = self._schedule
        length, kept = lengths[index : index + 2]
        inner, fuzz = (length - kept) / 2, self._rounding / (length * steepest)
        band = Band(self._mirrored(first + inner), inner * (1 + fuzz), (kept - inner) * (1 - fuzz))
        # length · slope exceeds the goal and falls geometrically, so the shares sum to at most 1.
        share = (1 - kept / length) * min(1.0, self._goal / (length * slope))
        return self._designer.design([band], self.task.search_failure * share)

    def cut(self, index: int, interval: Interval) -> Cut | None:
        (near, far), (lengths, steepest) = interval, self._schedule
        if index == len(lengths) - 1 or far - near <= self._goal:
            return None
        first, (length, kept) = self._angle(near), lengths[index : index + 2]
        design = self._design(index, first, min(self._slope(first, first + length), steepest))
        lower, upper = self._depth(first + length - kept), self._depth(first + kept)
        return Cut(Experiment(design.filter, design.test), upper, (near, upper), (lower, far))

    def side(self, interval: Interval) -> Experiment:
        raise NotImplementedError

    def preparation(self, branch: Branch, interval: Interval) -> tuple[WalkFilter, FixedPointTest]:
        return self._state_design(branch.between(*interval))[:2]

    @cached_property
    def resources(self) -> Resources:
        (lengths, steepest), start = self._schedule, self._angle(0.0)
        steps = range(len(lengths) - 1)
        # A step is dearer while its lobe overlaps its mirror image, but a path that is then so near
        # the end has a smaller slope, and stops sooner. So try each step as the last such one.
        plain = [
            self._design(i, max(start, min(lengths[i], math.pi - lengths[i]) / 2), steepest) for i in steps
        ]
        overlapping = [self._design(i, start, steepest) for i in steps]
        before, after = ([0, *accumulate(design.queries for design in row)] for row in (overlapping, plain))
        most, deepest = after[-1], max((design.deepest for design in plain), default=0)
        for last in steps:
            slope = min(self._slope(0, 1.7 * lengths[last]), steepest)
            end = sum(length * slope > self._goal for length in lengths[:-1])
            if end > last and start < 0.7 * lengths[last]:
                most = max(most, before[last + 1] + after[end] - after[last + 1])
                deepest = max(deepest, overlapping[last].deepest)
        # Rounding to integers makes the cost not quite monotone in a lobe's position.
        return self._resources(len(steps), -(-41 * most // 40), -(-9 * deepest // 8), self._goal)


class TwoSidedPlan(WalkPlan):
    """The search on a radius. The two sides share their cuts, and each has a lobe in its own angle."""

    # The side test's transition is this many times as long as the final interval.
    _SIDE_GAP = 2

    @cached_property
    def _goal(self) -> float:
        return self._eps / ((1 + self._SIDE_GAP) if self.task.gamma is None else 2 * (1 + 2 * self._SIDE_GAP))

    @cached_property
    def _steps(self) -> int:
        return _steps_to(self.task.target.span, self._goal)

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
        queries, depths = zip(*costs, strict=True)
        return self._resources(
            self._steps + 1, sum(queries), max(depths), (1 + 2 * self._SIDE_GAP) * self._goal
        )

"""Drive a thick-restart run until its wanted Ritz pairs have converged."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from quanteig._errors import NoConvergence
from quanteig._memory import require_memory
from quanteig._spectrum.budget import Stagnation, patience_for
from quanteig._spectrum.goal import ROUNDING, Goal
from quanteig._spectrum.orthogonality import USUAL_REORTHOGONALISED
from quanteig._spectrum.polynomial import Chebyshev, Polynomial, accelerated
from quanteig._spectrum.recurrence import step_overhead
from quanteig._spectrum.solver import DOMINANT, Monitor, Progress, Rest, wanted
from quanteig._spectrum.thick_restart import Ritz, ThickRestart
from quanteig._spectrum.transformation import ShiftInvert
from quanteig._spectrum.workspace import Workspace
from quanteig._types import Array, Floats

# An inverse shows a dominant point within this many steps.
_FIRST_SOLVES = 5
# It resolves separate points to far better than the pencil's rounding within this many, and two for each.
_QUICK_SOLVES = 20
# This many steps tell enough of the spectrum to choose a polynomial.
_PILOT_STEPS = 32
# A run that is further on than this finishes sooner than a new one on a polynomial.
_NEARLY_DONE = 0.35
# A hint is followed closely, as the probe does not rely on it. The random part breaks its symmetries.
_HINT_STRENGTH = 1e3
# Steps that take less than this cost less than looking at them.
_CHEAP_STEP = 5e-5
_WORKING_DIGITS = -math.log(ROUNDING)


class Look(NamedTuple):
    """A run's Ritz pairs, with their ``points`` and their ``order`` of selection.

    In that order, ``needed`` are wanted, ``converged`` have converged, and ``usable`` are worth
    keeping. ``dominant`` is the number to deflate before all else. ``excess`` is the logarithm of
    the worst wanted residual over its tolerance.
    """

    run: ThickRestart
    ritz: Ritz
    points: Floats
    order: Array
    needed: int
    converged: int
    usable: int
    dominant: int
    excess: float

    @property
    def point_norm(self) -> float:
        polynomial = self.run.polynomial
        damped = abs(polynomial.centre) + polynomial.radius if isinstance(polynomial, Chebyshev) else 0.0
        return max(-float(self.points[0]), float(self.points[-1]), damped)

    def resolutions(self, positions: Array) -> Floats:
        """How far rounding may have moved these points."""
        rounding = max(4 * ROUNDING, self.run.polynomial.transformation.pencil.noise) * self.point_norm
        if isinstance(self.run.polynomial, Chebyshev):
            return np.full(len(positions), rounding)
        return np.maximum(self.run.noise(self.ritz.coordinates[:, positions]), rounding)


@dataclass
class Convergence:
    """One round's run, on the complement of ``deflated``. ``locked`` are the points found so far.

    ``rest`` and ``hint_rule`` become Gauss rules: an early one, and the last for a promised hint.
    """

    polynomial: Polynomial
    deflated: Sequence[Array]
    locked: Floats
    goal: Goal
    workspace: Workspace
    monitor: Monitor
    rest: Rest | None = None
    error: NoConvergence | None = None
    hint_rule: Rest | None = None

    def __post_init__(self) -> None:
        self._transformation = self.polynomial.transformation
        self._space = self._transformation.pencil.space
        self._inverted = isinstance(self._transformation, ShiftInvert)
        self._missing = max(1, self.goal.count - len(self.locked))
        self._history: list[tuple[int, float]] = []

    def _fresh(self, blocks: Sequence[Array], hinted: bool = False) -> Array | None:
        space = self._space
        vector = self.workspace.leaning(space, _HINT_STRENGTH * hinted)
        if not space.normalise(vector, blocks):
            return None
        if not self._inverted or not self.goal.accuracy.by_rows:
            return vector
        # Vectors in the inverse's range are small on stiff rows, to their own relative accuracy.
        image = self._transformation.apply(vector, space.dual(vector))
        self.workspace.budget.products += 1
        norm = space.orthogonalise(image, blocks)[0]
        return image / norm if 0 < norm < math.inf else vector

    def _run(self, polynomial: Polynomial, start: Array) -> ThickRestart:
        # A basis of three times the wanted pairs seldom has to restart, and costs little when it does.
        count = self.goal.count + min(self.goal.extra, len(self.locked) + 4)
        capacity = min(max(40 + 2 * count, 20 + 3 * count), self._space.dimension)
        size = (capacity + 2 * count) * self._space.vector_bytes
        require_memory(size, f"A Lanczos basis for {count} eigenpairs", "Ask for fewer, or use eigsh_min.")
        return ThickRestart(polynomial, self.deflated, capacity, start, self._fresh, self.workspace.budget)

    def _dominant(self, ritz: Ritz, order: Array, needed: int, noise: Floats) -> int:
        """The number of leading pairs that dwarf the rest and have converged, if more are wanted."""
        sizes = abs(ritz.values[order])
        later = np.maximum.accumulate(sizes[::-1])[::-1]
        count = int((later[1:] * DOMINANT < np.minimum.accumulate(sizes)[:-1]).argmax()) + 1
        if count >= max(needed, self._missing) or not later[count] * DOMINANT < sizes[:count].min():
            return 0
        return count * bool((ritz.residuals[order[:count]] <= noise[:count]).all())

    def _look(self, run: ThickRestart) -> Look:
        transformation, accuracy, ritz = self._transformation, self.goal.accuracy, run.ritz()
        points = run.polynomial.points(ritz.values)
        order = transformation.selection.depth(points).argsort(kind="stable")
        needed = self.goal.count
        if len(self.locked) or self.goal.extra:
            positions = wanted(transformation, self.goal, np.append(self.locked, points)).positions
            needed = max(self._missing, int(np.count_nonzero(positions >= len(self.locked))))
        leading = order[: needed + max(14, self.goal.count // 2)]
        values, residuals = ritz.values[leading], ritz.residuals[leading]
        allowed = np.zeros(1)
        if not accuracy.finest:
            share = min(0.9 * (accuracy.leak or 1.0), accuracy.slack / 2)
            allowed = np.nan_to_num(
                share * accuracy.radius(transformation.eigenvalues(points[leading])), posinf=0
            )
        if accuracy.by_rows and (not self._inverted or run.steps > _QUICK_SOLVES + 2 * needed):
            # What has not converged quickly is a cluster that only rounding splits.
            allowed = np.maximum(allowed, transformation.grain * (8 if self._inverted else 1 / 8))
        tolerances = run.polynomial.residuals(values, allowed, ritz.norm)
        damped = run.polynomial.damps(values)
        unfinished = damped | (residuals > tolerances)
        converged = int(unfinished.argmax()) if unfinished.any() else len(leading)
        usable = int(damped.argmax()) if damped.any() else len(leading)
        excess = math.log(max(float((residuals[:needed] / (tolerances[:needed] + 1e-300)).max()), 1.0))
        dominant = 0
        if self._inverted and len(order) > 1 and abs(ritz.values).min() * DOMINANT < ritz.norm:
            noise = np.maximum(tolerances, run.noise(ritz.coordinates[:, leading]))
            dominant = self._dominant(ritz, order, needed, noise)
        excess = excess if needed <= len(order) else _WORKING_DIGITS
        return Look(run, ritz, points, order, needed, converged, usable, dominant, excess)

    def _stride(self, look: Look, last: Look | None, taken: int) -> int:
        """The steps to take before the next look, which itself costs as much as a few."""
        run = look.run
        least = min(10, 1 + int((1.5e-4 + 8e-8 * run.size**2) / run.step_cost))
        most = max(
            2 * least, min(run.steps // 4, 4 * least + run.steps // 16), int(1.7 * look.needed) - run.steps
        )
        if last is None or last.excess <= look.excess:
            return most
        # Convergence speeds up as it goes, so aim short.
        return max(least, min(most, math.ceil(0.7 * look.excess * taken / (last.excess - look.excess))))

    def _watch(self, look: Look, fraction: float) -> None:
        budget, first = self.workspace.budget, look.order[0]
        best = float(look.points[first])
        budget.estimate = float(self._transformation.eigenvalues(look.points[first]))
        if len(self.locked) >= self.goal.count:
            return
        self._history.append((budget.steps, best))
        halfway = (self._history[0][0] + budget.steps) / 2
        earlier = [point for steps, point in self._history[:-1] if steps <= halfway]
        doubt = earlier[-1] if earlier else best - math.copysign(float(look.ritz.residuals[first]), best)
        self.monitor(Progress(look.points[look.order], doubt, fraction, look.converged, len(self.locked)))

    def _accelerated(self, look: Look) -> Chebyshev | None:
        ritz, count = look.ritz, self.goal.count
        overhead = step_overhead(self._space, (0.2 + 0.7 * USUAL_REORTHOGONALISED) * look.run.capacity)
        kernel = partial(self.workspace.kernel, self._transformation)
        weights = ritz.coordinates[0] ** 2
        return accelerated(
            self._transformation, ritz.values, weights, ritz.residuals, count, overhead, kernel
        )

    def converge(self) -> Look | None:
        """The run's last look, or ``None`` if the space is used up. At maxiter it sets ``error``."""
        hinted = self.goal.count == 1 and not len(self.locked) and self.workspace.follows_hint(self.deflated)
        if (start := self._fresh(self.deflated, hinted)) is None:
            return None
        run, last, first_excess = self._run(self.polynomial, start), None, 0.0
        # A polynomial would magnify the rounding along deflated vectors, and any noise in the products.
        pilot = 0 if self._inverted or self.deflated or self._transformation.pencil.noise else _PILOT_STEPS
        cheap = run.step_cost < _CHEAP_STEP
        stride = (
            _FIRST_SOLVES if self._inverted else min(pilot or math.inf, 10 + 10 * cheap + 2 * self._missing)
        )
        stagnation = Stagnation(self.workspace.budget, patience_for(self._space.dimension))
        while True:
            try:
                stagnation.watch(-last.excess if last else -math.inf)
                run.extend(int(stride))
            except NoConvergence as error:
                if last is None:
                    raise
                self.error = error
                return self._look(run)
            look = self._look(run)
            if self.rest is None:
                self.rest = Rest(look.points, look.ritz.coordinates[0] ** 2)
            if hinted and self.workspace.overlap is not None and not run.restarted:
                self.hint_rule = Rest(look.points, look.ritz.coordinates[0] ** 2)
            if look.dominant or look.converged >= look.needed or run.exhausted:
                return look
            first_excess = first_excess or look.excess
            fraction = 1 - look.excess / max(first_excess, look.excess, 1.0)
            self._watch(look, fraction)
            stride, last = self._stride(look, last, int(stride)), look
            if pilot and run.size >= pilot:
                pilot = 2 * pilot if 2 * pilot <= run.capacity else 0
                if fraction < _NEARLY_DONE and (polynomial := self._accelerated(look)):
                    run, last, pilot = self._handed_over(look, polynomial), None, 0
                    stride = 10 + int(1.5 * self._missing)
            elif look.usable < look.needed < (run.steps - 30) // 2:
                # The polynomial damps wanted points.
                run, last = self._handed_over(look, Polynomial(self._transformation)), None
            if pilot > run.size:
                stride = min(stride, pilot - run.size)
            if run.size == run.capacity:
                kept = min(look.needed + (run.size - look.needed) * 2 // 5, run.size - 1)
                if look.needed > 0.8 * run.size and look.converged:
                    return look._replace(dominant=0)
                run.restart(look.ritz, look.order[:kept])

    def _handed_over(self, look: Look, polynomial: Polynomial) -> ThickRestart:
        """A run on another polynomial, whose start holds what this one has gained."""
        leading = look.ritz.coordinates[:, look.order[: min(look.needed, 1 + look.run.size // 4)]]
        start = look.run.vectors(leading @ np.copysign(1.0, leading[:1].T))[0]
        start /= self._space.norm(start)
        look.run.begin(polynomial, start)
        look.run.restarted = True
        return look.run

"""Certified eigenpairs of a pencil: solve on a transformation, check, and repair by moving the shift."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from quanteig._errors import NoConvergence
from quanteig._spectrum.check import Verdict, checked
from quanteig._spectrum.convergence import DOMINANT
from quanteig._spectrum.goal import Goal
from quanteig._spectrum.inverses import COLUMN_LIMIT
from quanteig._spectrum.monitor import Patience, inversion_cost
from quanteig._spectrum.shifts import Shifts
from quanteig._spectrum.solver import Abandoned, Progress, Solution, Solver, polished, wanted
from quanteig._spectrum.transformation import ShiftInvert, Transformation
from quanteig._types import Array, Floats

# Shifts that one selection may try without gaining a pair. Each resolves many more digits than the last.
_MOST_SHIFTS = 12
# A pair that is backward stable is improved only by a factorisation that takes at most this long,
# or at most this many times the work so far.
_AFFORDABLE_SECONDS, _AFFORDABLE_FACTOR = 1.0, 5.0
# A new shift keeps this share of the wanted eigenvalues' spread from the first, which would dominate.
_STAND_OFF = 1e-2


@dataclass(frozen=True)
class Slice:
    """Eigenpairs that one transformation has certified, in order, with their measured residual norms."""

    transformation: Transformation
    solution: Solution
    values: Floats
    residuals: Floats

    @classmethod
    def of(cls, transformation: Transformation, solution: Solution, verdict: Verdict) -> "Slice":
        return cls(transformation, solution, verdict.values, verdict.residuals)

    def only(self, kept: Array | slice) -> "Slice":
        solution = self.solution
        vectors, weights = (x if x is None else x[kept] for x in (solution.vectors, solution.hint_weights))
        solution = solution._replace(
            points=solution.points[kept],
            vectors=vectors,
            resolutions=solution.resolutions[kept],
            hint_weights=weights,
        )
        return Slice(self.transformation, solution, self.values[kept], self.residuals[kept])

    def head(self, count: int) -> "Slice":
        return self if count == len(self.values) else self.only(slice(count))


@dataclass
class Slicer:
    """Every vector that it hands up is deflated from its later solves."""

    solver: Solver
    shifts: Shifts
    report: Callable[[float], None]
    deflated: Sequence[Array] = ()

    def _taken(self, found: Slice) -> Slice:
        if found.solution.vectors is not None:
            self.deflated = [*self.deflated, found.solution.vectors]
        return found

    def _polished(self, transformation: Transformation, solution: Solution) -> Solution:
        assert solution.vectors is not None
        self.shifts.budget.products += len(solution.points)
        return solution._replace(vectors=polished(transformation, solution.vectors, self.deflated))

    def _attempt(self, transformation: Transformation, goal: Goal, patient: bool) -> tuple[Solution, Verdict]:
        """A solution and its verdict, after the repairs that need no other transformation."""
        budget, accuracy = self.shifts.budget, goal.accuracy
        monitor = Patience(transformation, goal, self.shifts, self.report)
        for aim in (accuracy, accuracy.tightened())[: 2 - (accuracy.finest or self.solver.direct)]:
            solution = self.solver.solve(
                transformation,
                self.deflated,
                replace(goal, accuracy=aim),
                (lambda progress: self.report(progress.fraction)) if patient else monitor,
            )
            if transformation.pencil.singular and len(solution.points):
                solution = self._polished(transformation, solution)
            verdict = checked(transformation, solution, accuracy, budget)
            if verdict.passed < len(solution.points) and isinstance(transformation, ShiftInvert):
                again = self._polished(transformation, solution)
                if (second := checked(transformation, again, accuracy, budget)).passed >= verdict.passed:
                    solution, verdict = again, second
            if verdict.passed == len(solution.points) or solution.error:
                break
        return solution, verdict

    def slices(
        self, transformation: Transformation, goal: Goal, progress: Progress | None = None
    ) -> Iterator[Slice]:
        """The goal's pairs in the order of this transformation. ``progress`` says to leave it at once."""
        patient, at_an_end, moves = False, True, 0
        best: tuple[float, Slice] | None = None
        while True:
            failed = None
            try:
                if progress is None:
                    solution, verdict = self._attempt(transformation, goal, patient or moves >= _MOST_SHIFTS)
                    found, passed = Slice.of(transformation, solution, verdict), verdict.passed
                    if passed == len(solution.points) or solution.error:
                        # The last pair is not finished until the probe has certified it.
                        if passed := min(passed, goal.count - 1) if solution.error else passed:
                            yield self._taken(found.head(passed))
                        if solution.error:
                            raise solution.error
                        return
                    sizes = abs(solution.points)
                    dominant = passed > 0 and sizes[:passed].max() > DOMINANT * sizes[passed]
                    if passed and not goal.extra and (dominant or isinstance(transformation, ShiftInvert)):
                        yield self._taken(self._safe_to_deflate(found.head(passed)))
                        goal, at_an_end, best, moves = (
                            replace(goal, count=goal.count - passed),
                            False,
                            None,
                            0,
                        )
                        if dominant:
                            continue
                    else:
                        passed = 0
                        failed = float(np.nan_to_num(verdict.lenient_errors, nan=np.inf).max())
                        if best is None or failed < best[0]:
                            best = failed, found
                    first = float(solution.points[passed])
                    progress = Progress(
                        solution.points[passed:], first - 4 * float(solution.resolutions[passed]), 0.0
                    )
                    failed = failed or np.inf
            except Abandoned as abandoned:
                progress, failed = abandoned.progress, np.inf if patient else None

            following, moves = None, moves + 1
            if moves <= _MOST_SHIFTS and self._may_move(goal, failed):
                if transformation.selection.which == "LM":
                    yield from self._side_by_side(transformation, goal, progress, failed is not None)
                    return
                following = self._moved(transformation, progress, at_an_end)
            progress = None
            if following is not None:
                transformation = following
            elif best is not None and best[0] <= 1:
                yield self._taken(best[1])
                return
            elif patient or (failed is not None and best is not None) or moves > _MOST_SHIFTS + 1:
                raise self._unrepaired(best)
            else:
                patient = True

    def _safe_to_deflate(self, found: Slice) -> Slice:
        sizes, solution = abs(found.solution.points), found.solution
        if solution.vectors is None or sizes.min() * DOMINANT < abs(solution.rest.points).max(initial=0):
            return found
        if not isinstance(found.transformation, ShiftInvert) and sizes.min() * DOMINANT < sizes.max():
            return found
        return replace(found, solution=self._polished(found.transformation, solution))

    def _may_move(self, goal: Goal, lenient_error: float | None) -> bool:
        shifts, budget = self.shifts, self.shifts.budget
        stable = lenient_error is not None and lenient_error <= 1
        dimension = shifts.pencil.space.dimension
        if lenient_error is not None and dimension <= (
            budget.products if stable else max(COLUMN_LIMIT, budget.products)
        ):
            shifts.read_columns()
        if not stable:
            return shifts.factoriser is not None
        affordable = max(_AFFORDABLE_SECONDS, _AFFORDABLE_FACTOR * budget.seconds)
        return inversion_cost(shifts, goal.count, affordable) <= affordable

    @staticmethod
    def _unrepaired(best: tuple[float, Slice] | None) -> NoConvergence:
        seen = "" if best is None else f" Its best residual was {best[1].residuals.max():.2g}."
        return NoConvergence(
            f"An eigenpair failed its check against A and M, and no shift repaired it.{seen} Check that "
            "each matvec is linear and repeatable, pass matrices rather than operators, or raise tol or eps."
        )

    def _moved(
        self, transformation: Transformation, progress: Progress, at_an_end: bool
    ) -> ShiftInvert | None:
        """An inverse whose shift is closer to the next eigenvalue, with none in between."""
        selection, shifts = transformation.selection, self.shifts
        inverted = isinstance(transformation, ShiftInvert)
        if selection.interior:
            centre = transformation.eigenvalues(np.array(selection.centre))
            return None if inverted else shifts.at(float(centre), replace(selection, which="LM", centre=0.0))
        upwards = (selection.which == "LA") == inverted
        known = (
            transformation.shift
            if isinstance(transformation, ShiftInvert) and transformation.definite
            else None
        )
        values = transformation.eigenvalues(np.append(progress.points[:8], progress.earlier))
        if at_an_end and (known is not None or not inverted) and np.isfinite(values).all():
            # At an end of the spectrum, a guess will do: positive pivots prove that it skips nothing.
            doubt = max(abs(values[-1] - values[0]), _STAND_OFF * abs(values[:-1][:2][-1] - values[0]))
            return shifts.outside(1 if upwards else -1, float(values[0]), float(doubt), known)
        depth = self.solver.clearance(transformation, self.deflated)
        depth -= max(float(selection.depth(progress.points[:1])[0]) - depth, 0.0)
        shift = float(transformation.eigenvalues(selection.depth(np.array(depth))))
        if not np.isfinite(shift):
            return None
        return shifts.at(shift, replace(selection, which="LA" if upwards else "SA"))

    def _side_by_side(
        self, transformation: Transformation, goal: Goal, progress: Progress, failed: bool
    ) -> Iterator[Slice]:
        """Take "LM" as its two sides, each with its own shifts, and keep the best of both."""
        selection, found = transformation.selection, list[Slice]()
        above = progress.points > selection.centre
        for upper in (above[0], not above[0]):
            side = transformation.selecting("LA" if upper else "SA")
            points = progress.points[above == upper]
            if found:
                known = transformation.points(np.concatenate([part.values for part in found]))
                edge = transformation.edges(wanted(transformation, goal, known).edge)[int(upper)]
                limit = float(side.selection.depth(np.array(edge)))
                if len(known) >= goal.count and (
                    np.isinf(edge) or self.solver.clearance(side, self.deflated) > limit
                ):
                    break
            found += self.slices(side, goal, progress._replace(points=points) if not found else None)
        known = transformation.points(np.concatenate([part.values for part in found]))
        chosen, first = np.zeros(len(known), bool), 0
        chosen[wanted(transformation, goal, known).positions] = True
        for part in found:
            if (kept := chosen[first : first + len(part.values)]).any():
                yield part.only(kept)
            first += len(part.values)

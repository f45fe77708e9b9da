"""A vector in the window of a certified eigenvalue, from a second and shorter Lanczos pass.

A unit vector with residual r has weight at most (r/D)² further than D from its Rayleigh quotient.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from quanteig._errors import NoConvergence
from quanteig._input.operator import Operator
from quanteig._krylov.views import View
from quanteig._types import Array, Floats

_ROUNDING = float(np.finfo(float).eps)


@dataclass(frozen=True)
class StateGoal:
    """Weight ``gamma`` within ``radius`` of ``value``, for an operator with this norm bound."""

    value: float
    radius: float
    gamma: float
    norm: float

    def residual(self, quotient: float) -> float:
        """The residual that certifies a vector with this Rayleigh quotient."""
        return math.sqrt(1 - self.gamma) * (self.radius - abs(quotient - self.value))


def _coefficients(view: View, goal: StateGoal, safety: float) -> Floats:
    """The shortest combination of Lanczos vectors that the tridiagonal certifies."""
    run, previous = view.run, math.inf
    rounding = max(4 * _ROUNDING, run.operator.noise)
    if len(run.T) == 0:
        run.extend(8)

    def allowed(point: float) -> float:
        residual = safety * goal.residual(float(view.from_run(np.array(point))))
        return max(view.run_residual(point, residual), rounding * size)

    while True:
        size = max(abs(run.T.alpha).max(), run.T.beta.max(), 1e-30)
        centre = view.to_run(view.latest(goal.value, goal.radius / 7) if previous < math.inf else goal.value)
        scale = allowed(centre) / 16
        # The value may be off by the tolerance, so let the centre settle on an eigenvalue.
        for _ in range(3):
            vector, centre, residual = run.T.refined(centre, scale)
            if residual <= allowed(centre):
                break
        stalled = previous / 2 < residual < 64 * rounding * size
        if residual <= allowed(centre) or stalled or run.exhausted:
            break
        if not math.isfinite(residual):
            raise NoConvergence("The state's residual is not finite. Rescale A.", estimate=goal.value)
        previous = residual
        run.extend(max(2, len(run.T) // 4), goal.value)

    # Bisect on the length while a try, at about 1 µs a row, is cheaper than the steps it may save.
    short, enough = 0, len(run.T)
    while enough - short > 1 and (enough - short) * run.step_cost > 4e-4 + 4e-6 * enough:
        middle = (short + enough) // 2
        attempt, quotient, reached = run.T.head(middle).refined(centre, scale)
        if reached <= max(allowed(quotient), residual):
            enough, vector = middle, attempt
        else:
            short = middle
    return view.coefficients(vector)


def certified_vector(view: View, operator: Operator, goal: StateGoal) -> Array:
    """A unit vector that meets ``goal``, by its residual as measured on the operator itself."""
    for safety in (0.9, 0.1, 0.01):
        coefficients = _coefficients(view, goal, safety)
        vector = view.run.combine(coefficients)
        length = operator.purge(vector)
        vector /= length
        image = operator.apply(vector)
        image /= goal.norm
        quotient = operator.dot(vector, image)
        image -= quotient * vector
        residual = operator.purge(image) * goal.norm
        # No method gets below the rounding of its own products.
        floor = goal.norm * max(_ROUNDING, operator.noise) * (64 + 8 * math.sqrt(len(coefficients)))
        needed = goal.residual(quotient * goal.norm)
        # Ghost copies that cancel each other leave a short vector, and so magnified rounding.
        cancelled = length < 0.5 and safety == 0.9
        if residual <= needed or (residual <= floor and not cancelled):
            return operator.plain_unit(vector)
        # A run that starts from this vector has converged before any ghost appears.
        view = replace(view, run=view.run.sibling(view.run.probe._replace(vector=vector)))
    if operator.inexact and residual <= 1e-5 * goal.norm:
        return operator.plain_unit(vector)
    raise NoConvergence(
        f"The state's residual stalled at {residual:.2g}, above the {goal.residual(goal.value):.2g} that "
        "gamma needs. Check that matvec is linear and repeatable, or raise eps, or lower gamma.",
        estimate=goal.value,
    )

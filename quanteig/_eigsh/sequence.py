"""k searches in a row, each on what the ones before have left."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from quanteig._arguments import DEFAULT_EPS, Request, norm_bound
from quanteig._backends.base import Backend
from quanteig._backends.circuits import Aer
from quanteig._eigsh.deflation import Remainder
from quanteig._eigsh.transform import Transform
from quanteig._input.problem import Problem
from quanteig._krylov.lanczos import RunOptions
from quanteig._methods.plan import Method
from quanteig._result import EigenResult
from quanteig._solve import solve
from quanteig._types import Array

# Searches per eigenvalue at most: the last one, and those that find its magnitude for a relative tol.
MOST_SEARCHES = 10
# Unwanted eigenpairs that one call may deflate.
MOST_SET_ASIDE = 24


@dataclass(frozen=True)
class Searcher:
    """``request`` holds what all searches share. ``tol`` is relative to the distance from its sigma."""

    request: Request
    tol: float
    method: Method
    backend: Backend
    options: RunOptions

    def _search(self, problem: Problem, which: str) -> EigenResult:
        request = replace(self.request, which="nearest" if which == "SM" else which)
        if request.eps is None:
            norm = norm_bound(problem.bounds)
            floor, eps, size = max(DEFAULT_EPS, 16 * problem.operator.noise) * norm, 4 * norm, 0.0
            # Each rough search carries on the same Lanczos run or dense spectrum, so it adds little.
            while size < eps and self.tol * eps > 4 * floor:
                eps = max(eps / 64, floor)
                rough = solve(
                    problem, replace(request, eps=eps, gamma=None), self.method, self.backend, self.options
                )
                size = abs(rough.eigenvalue - request.sigma) - eps
                if eps == floor:
                    break
            request = replace(request, eps=max(floor, self.tol * size))
        return solve(problem, request, self.method, self.backend, self.options)

    def _lock(self, transform: Transform, remainder: Remainder, result: EigenResult) -> tuple[float, Array]:
        """Take the vector from a result's state, and deflate it."""
        assert result.rho is not None
        vector = remainder.lift(result.rho.vectors[:, 0])
        if transform.singular or (_share(transform, result) >= 0.02 and not isinstance(self.backend, Aer)):
            # One more solve removes what M cannot see, and makes a dominant vector safe to deflate.
            vector = transform.core(vector)
            vector /= np.abs(vector).max()
        vector /= transform.operator.orthogonalise(vector)
        transform.operator.lock(vector)
        return result.eigenvalue, vector

    def vectors(self, transform: Transform, remainder: Remainder, k: int) -> Iterator[Array]:
        """Unit eigenvectors of the transformed operator, best first."""
        pool: list[tuple[float, Array]] = []
        spare = 0 if isinstance(self.backend, Aer) else MOST_SET_ASIDE
        for index in range(k):
            self.options.spent = 0
            # For an odd k, "BE" takes one more from the top.
            which = ("LA", "SA")[index % 2] if transform.which == "BE" else transform.which
            while problem := remainder.problem():
                result = self._search(problem, which)
                # An unwanted eigenvalue next to sigma dwarfs the wanted ones, so it is deflated first.
                dwarfed = spare > 0 and _share(transform, result) < 1e-4
                pool.append(
                    self._lock(transform, remainder, self._search(problem, "LM") if dwarfed else result)
                )
                # Free this run's vectors before the next one makes its own.
                del problem, result
                if not dwarfed:
                    break
                spare -= 1
            if not pool:
                raise ValueError(
                    f"M has rank {index}, so there are only {index} finite eigenvalues. Lower k."
                )
            values = np.array([value for value, _ in pool])
            keys = {"LM": -abs(values), "SM": abs(values), "LA": -values, "SA": values}
            yield pool.pop(int(keys[which].argmin()))[1]


def _share(transform: Transform, result: EigenResult) -> float:
    """The size of a shift-inverted eigenvalue, relative to the largest. Without a shift it is NaN."""
    return abs(result.eigenvalue - transform.offset) / norm_bound(result.bounds)

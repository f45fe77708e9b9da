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

    def vectors(self, transform: Transform, remainder: Remainder, k: int) -> Iterator[Array]:
        """Unit eigenvectors of the transformed operator, in the order in which they are found."""
        operator = transform.operator
        for index in range(k):
            self.options.spent = 0
            # For an odd k, "BE" takes one more from the top.
            which = ("LA", "SA")[index % 2] if transform.which == "BE" else transform.which
            result = self._search(remainder.problem(), which)
            assert result.rho is not None
            vector = remainder.lift(result.rho.vectors[:, 0])
            dominant = abs(result.eigenvalue - transform.offset) >= 0.02 * norm_bound(result.bounds)
            if transform.singular or (dominant and not isinstance(self.backend, Aer)):
                # One more solve removes what M cannot see, and makes a dominant vector safe to deflate.
                vector = transform.core(vector)
                vector /= np.abs(vector).max()
            vector /= operator.purge(vector)
            operator.lock(vector)
            yield vector

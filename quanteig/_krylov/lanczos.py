"""A Lanczos run without reorthogonalisation, which can be extended and replayed."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quanteig._errors import NoConvergence
from quanteig._input.operator import DENSE_LIMIT, Operator
from quanteig._krylov.recurrence import PlainRecurrence, Recurrence
from quanteig._krylov.tridiagonal import Tridiagonal
from quanteig._types import Array, Floats

# Control returns to Python this often (in modelled seconds), so that Ctrl-C is seen.
_CHUNK_SECONDS = 0.05


@dataclass
class RunOptions:
    """What a call shares between its Lanczos runs. ``spent`` counts first-pass steps.

    Where steps are dear, up to ``basis_bytes`` of the Lanczos vectors are kept, to save the second pass.
    """

    rng: np.random.Generator
    maxiter: float = math.inf
    progress: bool = False
    threads: int | None = None
    spent: int = 0
    basis_bytes: int = 0


class Probe(NamedTuple):
    """A random unit vector, whose component on any given eigenvector exceeds exp(−log_floor)."""

    vector: Array
    log_floor: float

    @classmethod
    def draw(
        cls,
        operator: Operator,
        failure: float,
        rng: np.random.Generator,
        v0: Array | None,
        overlap: float | None,
    ) -> "Probe":
        vector = operator.gaussian(rng)
        if v0 is not None:
            # Moving a Gaussian's mean only makes a small component rarer, so v0 cannot spoil the
            # certificate. A promised v0 dominates, and the noise is there to expose a false promise.
            vector += math.sqrt(operator.dimension * (1 if overlap is None else 1e10 / overlap)) * v0
        norm = operator.purge(vector)
        vector /= norm
        return cls(vector, math.log(max(norm / operator.small_component(failure), 2.0)))


class Lanczos:
    """Runs on ``scale`` · A, where the power of two ``scale`` keeps squares of ``size`` in range."""

    def __init__(
        self, operator: Operator, size: float, probe: Probe, options: RunOptions, keep: int = 0
    ) -> None:
        self.operator, self.probe, self.options = operator, probe, options
        self.scale = 1.0 if 1e-20 < size < 1e20 else math.ldexp(1.0, -math.frexp(size)[1])
        self.T = Tridiagonal(np.empty(0), np.empty(0))
        room = options.basis_bytes // (operator.dimension * operator.dtype.itemsize)
        # A short basis would not reach the state.
        keep = keep or room * (room >= 32)
        self._size, self._keep, self._replayed = size, keep, False
        self._recurrence: Recurrence
        if operator.matrix is not None and operator.dimension > DENSE_LIMIT:
            from quanteig._kernels.fused import FusedRecurrence

            self._recurrence = FusedRecurrence(operator, self.scale, options.threads, keep)
        else:
            self._recurrence = PlainRecurrence(operator, self.scale, keep)
        self._recurrence.restart(probe.vector)

    def sibling(self, probe: Probe) -> "Lanczos":
        """A new run on the same operator."""
        return Lanczos(self.operator, self._size, probe, self.options, self._keep)

    @property
    def step_cost(self) -> float:
        return self._recurrence.step_cost

    @property
    def exhausted(self) -> bool:
        """Whether the Krylov space is invariant, so that the Ritz values are eigenvalues."""
        return len(self.T) > 0 and bool(self.T.beta[-1] == 0)

    def _advance(self, count: int, coefficients: Floats | None = None) -> list[tuple[Floats, Floats]]:
        chunk, pieces = max(1, int(_CHUNK_SECONDS / self.step_cost)), []
        for first in range(0, count, chunk):
            part = None if coefficients is None else coefficients[first : first + chunk]
            pieces.append(self._recurrence.advance(min(chunk, count - first), part))
            if pieces[-1][1][-1] == 0:
                break
        return pieces

    def extend(self, count: int, estimate: float | None = None) -> None:
        """Take up to ``count`` more steps. ``estimate`` goes into the error if none is left."""
        options = self.options
        if options.spent >= options.maxiter:
            hint = "" if estimate is None else f" Its last, uncertified Ritz value was {estimate:.12g}."
            raise NoConvergence(
                f"The Krylov emulator had not finished after maxiter={options.maxiter:.0f} Lanczos steps."
                f"{hint} Raise maxiter or eps.",
                eigenvectors=np.empty((self.operator.dimension, 0), self.operator.dtype),
                estimate=estimate,
            )
        if self._replayed:
            self._recurrence.restart(self.probe.vector)
            self._advance(len(self.T))
            self._replayed = False
        alphas, betas = zip(*self._advance(int(min(count, options.maxiter - options.spent))), strict=True)
        options.spent += sum(map(len, alphas))
        self.T = Tridiagonal(np.concatenate([self.T.alpha, *alphas]), np.concatenate([self.T.beta, *betas]))

    def stop_keeping(self) -> None:
        self._recurrence.keep = 0

    def combine(self, coefficients: Floats) -> Array:
        """Σ coefficients[k] vₖ, from kept vectors or else from a second pass."""
        recurrence = self._recurrence
        if (stored := recurrence.stored_combination(coefficients)) is not None:
            return stored
        self.stop_keeping()
        recurrence.restart(self.probe.vector)
        self._replayed = True
        self._advance(len(coefficients), np.ascontiguousarray(coefficients))
        return recurrence.combination()

    def certainty(self, point: float) -> float:
        """At least 1 once no eigenvalue can lie beyond ``point``, which is outside the Ritz values."""
        return self.T.log_growth(point) / self.probe.log_floor

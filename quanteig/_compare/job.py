"""What a solver is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from quanteig._operators.base import norm_bound
from quanteig._types import Array, Interval


@dataclass(frozen=True)
class Job:
    """``A`` is CSR or a LinearOperator. The peers may use ``reference`` to choose their settings.

    If the caller passed a Pauli sum, the quantum methods get that, as ``terms``.
    """

    A: Any
    eps: float
    gamma: float | None
    which: str
    sigma: float | None
    bounds: Interval
    seed: int
    reference: float | None = None
    terms: Any = None

    @property
    def n(self) -> int:
        return int(self.A.shape[0])

    @property
    def width(self) -> float:
        return max(self.bounds[1] - self.bounds[0], self.eps)

    @property
    def sign(self) -> int:
        return -1 if self.which == "LA" else 1

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.result_type(self.A.dtype, float)

    @property
    def nudge(self) -> float:
        """A step off sigma, as ARPACK and SuperLU both fail on an exact null vector."""
        return min(self.eps / 4, 1e-13 * norm_bound(self.bounds))

    def right_values(self) -> Array | None:
        """The reference and, since a tie may go either way, its mirror image in sigma."""
        if self.reference is None:
            return None
        return np.array([self.reference] + ([] if self.sigma is None else [2 * self.sigma - self.reference]))

    def start(self) -> Array:
        return np.random.default_rng(self.seed).standard_normal(self.n).astype(self.dtype)


class Answer(NamedTuple):
    """``vectors`` and ``weights`` describe the state."""

    value: float
    vectors: Array | None
    matvecs: int
    rows_read: int
    weights: Array = np.ones(1)


class OutOfTime(Exception):
    """A setting has taken longer than the best one so far."""


class Unavailable(Exception):
    """The solver does not apply here, or is not installed."""


# A setting takes a deadline on the performance counter.
Setting = Callable[[float], Answer]

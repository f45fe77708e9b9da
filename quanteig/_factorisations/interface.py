"""What a factorisation offers, and how it fails."""

from typing import Protocol

from quanteig._types import Array


class DoesNotFit(MemoryError):
    """The factors need more memory than there is."""


class Factors(Protocol):
    """The factors of A − shift·M, checked against that matrix."""

    solve_cost: float
    """Modelled seconds of one solve."""
    backward_error: float
    """The measured backward error of ``solve``."""

    def solve(self, b: Array) -> Array:
        """(A − shift·M)⁻¹ b as a new C-contiguous array, for b of shape (N,) or (N, m)."""

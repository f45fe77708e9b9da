"""Outcomes drawn from their true distributions, given the start state's weight on each eigenvalue."""

import math

import numpy as np

from quanteig._methods.plan import Amplifier, Filter
from quanteig._methods.qpe.phase_law import sample_outcomes
from quanteig._types import Floats


class Emulator:
    """What the dense and Krylov devices share. They differ in their spectrum and their state."""

    def __init__(self, values: Floats, weights: Floats, rng: np.random.Generator) -> None:
        self.values, self.weights, self.rng = values, weights, rng
        self._latest: tuple[Filter | None, float] = (None, 0.0)

    def remove(self, index: int) -> None:
        """Take the state at this position out of the start state. The other weights stay as they are."""
        self.weights = self.weights.copy()
        self.weights[index] = 0.0
        self._latest = (None, 0.0)

    def flagged(self, filter: Filter) -> tuple[list[int], list[float]]:
        """The positions of the values with a share in the flag, and each one's weight · probability."""
        shares = self.weights * filter.probability(self.values)
        kept = np.flatnonzero(shares > 1e-17 * shares.max())
        return kept.tolist(), shares[kept].tolist()

    def flag_probability(self, filter: Filter) -> float:
        """p = Σ wⱼ f(λⱼ). Rounds of amplification ask for the same filter many times."""
        if self._latest[0] is not filter:
            self._latest = filter, min(1.0, float(self.weights @ filter.probability(self.values)))
        return self._latest[1]

    def estimate(self, filter: Filter, steps: int, shots: int) -> float:
        # The Grover iterate has the phases ±arcsin(√p)/π, with equal weight.
        phase = math.asin(math.sqrt(self.flag_probability(filter))) / math.pi
        outcomes = sample_outcomes(phase * steps, steps, shots, self.rng)
        return float(np.median(np.minimum(outcomes, float(steps) - outcomes)))

    def amplify(self, filter: Filter, amplifier: Amplifier, shots: int) -> int:
        return int(self.rng.binomial(shots, amplifier.success(self.flag_probability(filter))))


def check_promise(promised: float, seen: float) -> None:
    """Raise if a guiding state has less overlap than was promised, beyond an eigenvector's own error."""
    if seen < 0.999 * promised:
        raise ValueError(
            f"overlap={promised:.6g} was promised, but v0 has a weight of at most {seen:.6g} on the "
            "eigenvalue sought. Lower overlap, or leave it out to use v0 as a hint."
        )

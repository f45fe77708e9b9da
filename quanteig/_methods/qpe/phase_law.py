"""The outcome distribution of phase estimation, in O(1) work for any clock size.

A clock of T ticks reads a phase at position u (in ticks) as x with probability

    sin²(πd) / (T sin(πd/T))² = (sin²(πd) / π²) Σₙ 1 / (d + nT)²,    d = x − u,

so that its tails are sums of trigamma functions.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import betainc, digamma, zeta

from quanteig._types import Array, Floats

# Up to this size the law is summed term by term. Beyond it the closed form errs by under 1e-16.
_TABLE_LIMIT = 256


def outcome_probabilities(positions: Floats, ticks: int) -> Floats:
    """The probability of every outcome (last axis) for each position."""
    d = np.arange(ticks) - np.asarray(positions)[..., None]
    d -= ticks * np.round(d / ticks)
    return (np.sinc(d) / np.sinc(d / ticks)) ** 2


def _tail(near: Floats, far: Floats, ticks: float) -> Floats:
    """H(d) with H(d) − H(d + 1) = (π / (T sin(πd/T)))², for ``near`` = d and ``far`` = T + 1 − d."""
    # The images n = 0 and n = −1 are exact. Euler-Maclaurin sums the smooth rest.
    a, b = 1 + (near - 0.5) / ticks, 1 + (far - 0.5) / ticks
    rest = (digamma(b) - digamma(a)) / ticks - (zeta(3, a) - zeta(3, b)) / (12 * ticks**3)
    return np.asarray(zeta(2, near) - zeta(2, far) + rest)


def split_probabilities(positions: Floats, edge: int, ticks: int) -> tuple[Floats, Floats]:
    """P(x < edge) and P(x ≥ edge) for one run. The smaller keeps its relative accuracy."""
    if edge <= 0 or edge >= ticks:
        below = np.full(len(positions), float(edge > 0))
        return below, 1 - below
    if ticks <= _TABLE_LIMIT:
        table = outcome_probabilities(positions, ticks)
        return table[:, :edge].sum(axis=1), table[:, edge:].sum(axis=1)

    size = float(ticks)
    whole = np.floor(positions)
    fraction = positions - whole
    whole %= size
    # Sum the arc that does not hold the peak, by its first and one-past-last distance from it.
    upward = edge > whole
    first = np.where(upward, edge - whole, whole - edge + 1)
    last = np.where(upward, size - whole, whole + 1)
    shift = np.where(upward, -fraction, fraction)
    near, far = np.array([first, last]) + shift, (size + 1 - np.array([first, last])) - shift
    tails = _tail(near, far, size)
    height = (np.sin(np.pi * np.minimum(fraction, 1 - fraction)) / np.pi) ** 2
    arc = np.clip(height * (tails[0] - tails[1]), 0, 1)
    return np.where(upward, 1 - arc, arc), np.where(upward, arc, 1 - arc)


def worst_tail(distance: float) -> float:
    """The most probability that one run has on one side, ``distance`` ≥ 1 ticks or more from its phase."""
    if distance > 100:
        return float(zeta(2, distance)) / math.pi**2
    # Only the fraction of a tick matters, and the tail falls from one tick to the next.
    d = distance + np.linspace(0, 1, 65)
    return 1.001 * float((np.sin(np.pi * d) ** 2 * zeta(2, d)).max()) / math.pi**2


def majority(probability: Floats | float, runs: int) -> Floats:
    """The probability that an event happens in most of an odd number of runs."""
    half = (runs + 1) / 2
    return np.asarray(betainc(half, half, np.minimum(probability, 1.0)))


@lru_cache(maxsize=1024)
def runs_for_majority(miss: float, failure: float) -> int:
    """The least odd number of runs, each wrong with ``miss`` < 1/2, whose majority errs with ``failure``."""
    # Hoeffding's bound gives a count that is enough.
    low, high = -1, math.ceil(math.log(failure) / math.log(4 * miss * (1 - miss)))
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if majority(miss, 2 * middle + 1) <= failure else (middle, high)
    return 2 * high + 1


def median_in_range(positions: Floats, first: int, last: int, ticks: int, runs: int) -> Floats:
    """P(first ≤ median of ``runs`` outcomes < last)."""
    below_first, above_first = split_probabilities(positions, first, ticks)
    below_last, above_last = split_probabilities(positions, last, ticks)
    # Subtract on the side where both terms are small, so that a tiny result is not lost.
    small = below_last < above_first
    outer, inner = np.where(small, below_last, above_first), np.where(small, below_first, above_last)
    return np.maximum(majority(outer, runs) - majority(inner, runs), 0)


def sample_outcomes(position: float, ticks: int, shots: int, rng: np.random.Generator) -> Array:
    """Draw outcomes exactly: invert the trigamma tails of an endless clock, then wrap around."""
    whole = math.floor(position)
    fraction = position - whole
    height = (math.sin(math.pi * min(fraction, 1 - fraction)) / math.pi) ** 2
    if height < 1e-200:
        return np.full(shots, float(round(position) % ticks))
    upward_mass = height * float(zeta(2, 1 - fraction))
    draw = 1 - rng.random(shots)
    upward = draw <= upward_mass
    level = np.where(upward, draw, draw - upward_mass) / height
    nearest = np.where(upward, 1 - fraction, fraction)
    # trigamma(z) lies between 1/z and 1/(z − 1/2), so this guess is right or one too far.
    count = np.floor(1 / level + 0.5 - nearest).clip(0)
    count = (count - (zeta(2, nearest + count) < level)).clip(0)
    return np.asarray((whole + np.where(upward, 1 + count, -count)) % float(ticks))

"""Dolph-Chebyshev filters in the angle of the quantum walk, and the tests that go with them.

The walk turns an eigenvector by θ, where λ = c − α cos θ. A lobe at θ₀ is D(θ − θ₀) + D(θ + θ₀),
with D the Dolph-Chebyshev window of degree d. It is a polynomial of degree d in λ, and costs d steps.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quanteig._gates.run import Usage
from quanteig._methods.qsp import chebyshev
from quanteig._methods.qsp.fixed_point import FixedPointTest
from quanteig._types import Floats, Interval

# Phase factors are well conditioned only for a polynomial that stays below 1.
HEADROOM = 0.99
# For more values than this, NumPy is quicker than scalar arithmetic.
_MOST_SCALARS = 10


def angle_of(value: float, walk: Interval) -> float:
    return 2 * math.atan2(math.sqrt(max(value - walk[0], 0.0)), math.sqrt(max(walk[1] - value, 0.0)))


def value_at(angle: float, walk: Interval) -> float:
    return walk[0] + (walk[1] - walk[0]) * math.sin(angle / 2) ** 2


class Band(NamedTuple):
    """Pass the angles within ``inner`` of ``centre``, and stop those beyond ``outer``."""

    centre: float
    inner: float
    outer: float


class Lobe(NamedTuple):
    centre: float
    edge: float
    degree: int

    @classmethod
    def of(cls, band: Band, ripple: float) -> "Lobe":
        edge = math.sin(min(band.outer, 3.1) / 2)
        return cls(band.centre, edge, math.ceil(chebyshev.order_for(ripple, edge) / 2))

    def envelope(self, offset: float) -> float:
        """The height at this distance from the centre, which bounds all heights further out."""
        return chebyshev.envelope(2 * self.degree, self.edge, math.sin(min(offset, math.pi) / 2))


@dataclass(slots=True)
class WalkFilter:
    """The polynomial P = ``height`` · Σ lobes, or the constant ``height`` if there is none."""

    walk: Interval
    lobes: tuple[Lobe, ...]
    height: float

    @property
    def queries(self) -> int:
        return max([lobe.degree for lobe in self.lobes]) if self.lobes else 0

    def at_angles(self, angles: Floats) -> Floats:
        total: Floats = np.full(len(angles), float(not self.lobes))
        for centre, edge, degree in self.lobes:
            offsets = np.abs(np.sin(np.concatenate([angles - centre, angles + centre]) / 2))
            total += chebyshev.values(2 * degree, edge, offsets).reshape(2, -1).sum(axis=0)
        return self.height * total

    def amplitude(self, values: Floats) -> Floats:
        lo, hi = self.walk
        above, below = np.maximum(values - lo, 0), np.maximum(hi - values, 0)
        return self.at_angles(2 * np.arctan2(np.sqrt(above), np.sqrt(below)))

    def probability(self, values: Floats) -> Floats:
        if len(values) > _MOST_SCALARS:
            return self.amplitude(values) ** 2
        return np.array([self._at_angle(angle_of(value, self.walk)) ** 2 for value in values.tolist()])

    def _at_angle(self, angle: float) -> float:
        total = float(not self.lobes)
        for centre, edge, degree in self.lobes:
            total += chebyshev.value(2 * degree, edge, abs(math.sin((angle - centre) / 2)))
            total += chebyshev.value(2 * degree, edge, abs(math.sin((angle + centre) / 2)))
        return self.height * total


class Design(NamedTuple):
    """A filter with |P| ≥ ``gain`` on its pass bands and |P| ≤ ``leak`` on the stop band, and its test."""

    filter: WalkFilter
    test: FixedPointTest
    gain: float
    leak: float

    @property
    def usage(self) -> Usage:
        degree, uses = self.filter.queries, self.test.most_uses
        return Usage(degree * uses, uses, degree * self.test.deepest, degree)


@dataclass(frozen=True)
class Designer:
    """Makes filters and tests for a start state of this ``weight`` on the eigenvector sought."""

    walk: Interval
    weight: float
    first_miss: float | None

    def _shape(self, bands: list[Band] | None, ripple: float) -> tuple[WalkFilter, float, float]:
        if not bands:
            return WalkFilter(self.walk, (), HEADROOM if bands is None else 0.0), HEADROOM, 0.0
        lobes = tuple(Lobe.of(band, ripple) for band in bands)
        # Bound the sum's peak: a lobe, the mirror images at their nearest, and a second lobe halfway.
        peak = 1 + sum(lobe.envelope(min(lobe.centre, math.pi - lobe.centre)) for lobe in lobes)
        if len(lobes) == 2:
            peak += max(lobe.envelope(abs(lobes[0].centre - lobes[1].centre) / 2) for lobe in lobes)
        height, terms = HEADROOM / peak, 2 * len(lobes)
        low = min(lobe.envelope(band.inner) for lobe, band in zip(lobes, bands, strict=True))
        return (
            WalkFilter(self.walk, lobes, height),
            height * (low - (terms - 1) * ripple),
            height * terms * ripple,
        )

    def design(self, bands: list[Band] | None, miss: float, odds: float | None = None) -> Design:
        """For a test that errs either way with at most ``miss``, or a state with leak² ≤ ``odds`` · signal.

        ``None`` passes everything.
        """
        ripple = min(0.01, math.sqrt(self.weight * (miss if odds is None else odds)) / 2)
        while True:
            filter, gain, leak = self._shape(bands, ripple)
            if gain <= 0:
                ripple /= 4
                continue
            least = gain * math.sqrt(self.weight)
            test = FixedPointTest.of(least, miss, self.first_miss)
            allowed = math.sqrt(miss / test.slope) if odds is None else least * math.sqrt(odds)
            if leak <= allowed:
                return Design(filter, test, gain, leak)
            ripple *= 0.9 * allowed / leak

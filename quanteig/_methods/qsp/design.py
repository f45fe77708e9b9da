"""A filter together with the test that amplifies its flag, sized for a given failure probability."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from quanteig._gates.run import Usage
from quanteig._methods.qsp.fixed_point import FixedPointTest
from quanteig._methods.qsp.walk_filter import HEADROOM, Band, Lobe, WalkFilter
from quanteig._types import Interval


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

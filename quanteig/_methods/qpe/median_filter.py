"""The paper's subroutine A: phase estimation, the median trick, and a comparator."""

import math
from dataclasses import dataclass

import numpy as np

from quanteig._methods.qpe.phase_law import median_in_range
from quanteig._types import Floats, Interval


@dataclass(frozen=True)
class Readout:
    """``clocks`` runs of ``bits``-bit phase estimation of (A − origin) / width.

    With ``product_error``, a product formula evolves under a matrix at most that far from A.
    """

    origin: float
    width: float
    bits: int
    clocks: int
    alpha: float
    product_error: float | None = None

    @property
    def ticks(self) -> int:
        return 1 << self.bits

    @property
    def tick(self) -> float:
        return self.width / self.ticks

    @property
    def queries(self) -> int:
        """Evolution for a time τ costs ατ walk steps; each clock needs at least one."""
        return self.clocks * max(1, math.ceil(2 * math.pi * (self.alpha / self.width) * (self.ticks - 1)))

    def filter(self, window: tuple[Interval, ...], undo: bool = False) -> "MedianFilter":
        """The filter that flags a median inside ``window``."""

        def edge(point: float) -> int:
            return math.ceil(min(max((point - self.origin) / self.tick, 0), self.ticks))

        return MedianFilter(self, tuple((edge(a), edge(b)) for a, b in window), undo)


@dataclass(frozen=True)
class MedianFilter:
    """Flags a median x with first ≤ x < last, for any of the disjoint ``ranges``.

    With ``undo``, the phase estimations are reversed and the flag also needs the clocks at
    zero. That applies f(A) exactly, where f is the plain filter's probability.
    """

    readout: Readout
    ranges: tuple[tuple[int, int], ...]
    undo: bool = False

    @property
    def queries(self) -> int:
        return self.readout.queries * (2 if self.undo else 1)

    def probability(self, values: Floats) -> Floats:
        return self._flagged(values) ** 2 if self.undo else self._flagged(values)

    def amplitude(self, values: Floats) -> Floats:
        return np.sqrt(self.probability(values))

    def _flagged(self, values: Floats) -> Floats:
        readout = self.readout
        positions = (values - readout.origin) / readout.tick
        # A median that misses by this many ticks is rarer than 1e-30, so only the eigenvalues
        # next to an edge, or to the point where the clock wraps, need the full law.
        reach = 2 + 0.9 * 1e30 ** (2 / (readout.clocks + 1))
        close = np.abs(positions - readout.ticks / 2) > readout.ticks / 2 - reach
        total = np.zeros(len(values))
        for first, last in self.ranges:
            inside = (last - first) / 2 - np.abs(positions - (first + last) / 2)
            total += inside > 0
            close |= np.abs(inside) < reach
        if close.any():
            total[close] = sum(
                median_in_range(positions[close], first, last, readout.ticks, readout.clocks)
                for first, last in self.ranges
            )
        return total

"""Three ways to read the eigenvalue of least depth from a Lanczos run, each with a certificate.

A view's candidates are values that have a true eigenvalue at or before their depth. It is
certain once the probe's weight at lesser depths, less a tolerance, is too small to be there.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from quanteig._krylov.lanczos import Lanczos
from quanteig._krylov.tridiagonal import Tridiagonal
from quanteig._task import Branch
from quanteig._types import Floats, Interval


class Sighting(NamedTuple):
    """The least depth seen, the values within tolerance of it, and the progress towards 1."""

    depth: float
    values: list[float]
    certainty: float


@dataclass(frozen=True)
class View:
    """The ends of the spectrum, from a run on A. ``proven`` is known to hold the spectrum."""

    run: Lanczos
    branches: tuple[Branch, ...]
    tolerance: float
    proven: Interval

    def to_run(self, value: float) -> float:
        """Where an eigenvalue of A lies in the spectrum of the run's operator."""
        return value * self.run.scale

    def from_run(self, points: Floats) -> Floats:
        return points / self.run.scale

    def run_residual(self, centre: float, residual: float) -> float:
        """The residual in the run that gives `coefficients` this residual in A."""
        return residual * self.run.scale

    def coefficients(self, vector: Floats) -> Floats:
        """The state in the Lanczos basis, from an approximate eigenvector of the tridiagonal."""
        return vector

    def weight_near(self, value: float, radius: float) -> float:
        """The Gauss weights within ``radius`` of a candidate: a bound on one eigenvalue's weight there."""
        return self.run.T.weight_between(self.to_run(value - radius), self.to_run(value + radius))

    def candidate(self, branch: Branch, T: Tridiagonal) -> float | None:
        return T.ritz(0 if branch.direction > 0 else -1) / self.run.scale

    def latest(self, value: float, radius: float) -> float:
        """The candidate that ``value`` has become in a longer run, if one is within ``radius`` of it."""
        found = [self.candidate(branch, self.run.T) for branch in self.branches]
        return next((new for new in found if new is not None and abs(new - value) <= radius), value)

    def _clear(self, branch: Branch, depth: float) -> float:
        """The certainty that no eigenvalue on ``branch`` has a lesser depth."""
        point = branch.at(depth)
        if (point <= self.proven[0]) if branch.direction > 0 else (point >= self.proven[1]):
            return math.inf
        return self.run.certainty(self.to_run(point))

    def look(self) -> Sighting:
        found = [
            (branch.direction * (value - branch.origin), value)
            for branch in self.branches
            if (value := self.candidate(branch, self.run.T)) is not None
        ]
        if not found:
            return Sighting(math.inf, [], 0.0)
        least = min(found)[0]
        values = [value for depth, value in sorted(found) if depth <= least + self.tolerance]
        if self.run.exhausted:
            return Sighting(least, values, math.inf)
        return Sighting(least, values, min(self._clear(b, least - self.tolerance) for b in self.branches))


@dataclass(frozen=True)
class InverseView(View):
    """The eigenvalues next to ``shift``, from a run on unit / (A − shift).

    The shift is either outside the spectrum, or within half the tolerance of the branches' origin.
    """

    shift: float
    unit: float

    def to_run(self, value: float) -> float:
        return self.unit / (value - self.shift) if value != self.shift else math.inf

    def from_run(self, points: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return self.shift + self.unit / points

    def run_residual(self, centre: float, residual: float) -> float:
        # For B = (A − s)⁻¹ and μ = 1/(θ − s): (A − θ) Bx = −(B − μ) x / μ.
        return min(residual / abs(self.unit) * centre**2, 0.01 * abs(centre))

    def weight_near(self, value: float, radius: float) -> float:
        outer = self.to_run(value + math.copysign(radius, value - self.shift))
        return self.run.T.weight_between(*sorted((outer, 2 * self.to_run(value))))

    def coefficients(self, vector: Floats) -> Floats:
        # One more product with B, which is free, damps the far end of the spectrum.
        image = self.run.T.head(len(vector)).times(vector)
        image /= np.abs(image).max()
        return image if image[-1] else image[:-1]

    def candidate(self, branch: Branch, T: Tridiagonal) -> float | None:
        side = branch.direction * math.copysign(1, self.unit)
        point = T.ritz(-1 if side > 0 else 0)
        return self.shift + self.unit / point if point * side > 0 else None

    def _clear(self, branch: Branch, depth: float) -> float:
        point = branch.at(depth)
        if branch.direction * (point - self.shift) <= 0:
            return math.inf
        return self.run.certainty(self.to_run(point))


class InteriorView(View):
    """The eigenvalues next to sigma, from a run on A, by harmonic Ritz values.

    They are the roots of the kernel polynomial K(·, σ), and an eigenvalue lies between σ and each.
    Between the two nearest roots |K| has no local minimum, so a weight w at a point of [a, b]
    obeys w ≤ K(σ, σ) / min(K(a, σ), K(b, σ))².
    """

    def candidate(self, branch: Branch, T: Tridiagonal) -> float | None:
        # The roots are the other nodes of the Gauss-Radau rule that has a node at sigma. In an
        # invariant subspace that rule is the Gauss rule plus sigma.
        sigma = self.to_run(branch.origin)
        p = T.polynomials(sigma)[0]
        if abs(p[-1]) <= 1e-100 * abs(p[-2]):
            return None
        radau = Tridiagonal(np.append(T.alpha, sigma - T.beta[-1] * p[-2] / p[-1]), np.append(T.beta, 0.0))
        rank = T.count_below(sigma) + branch.direction
        if not 0 <= rank < len(radau):
            return None
        return radau.ritz(rank, accuracy=1e-3 * self.tolerance * self.run.scale) / self.run.scale

    def _clear(self, branch: Branch, depth: float) -> float:
        if depth <= 0:
            return math.inf
        at_sigma = self.run.T.polynomials(self.to_run(branch.origin))[0]
        at_edge, log_scale = self.run.T.polynomials(self.to_run(branch.at(depth)))
        kernel = float((at_sigma * at_edge).sum() / math.sqrt(np.square(at_sigma).sum()))
        return (math.log(kernel) + log_scale) / self.run.probe.log_floor if kernel > 0 else 0.0

    def weight_near(self, value: float, radius: float) -> float:
        # Inside the spectrum the bound takes in the next node on each side, unless they have converged.
        T, point = self.run.T, self.to_run(value)
        if T.refined(point, self.to_run(radius) / 1e4)[2] < self.to_run(radius) / 100:
            return super().weight_near(value, radius)
        below = T.count_below(point)
        nodes = self.from_run(np.array([T.ritz(max(below - 1, 0)), T.ritz(min(below, len(T) - 1))]))
        return super().weight_near(value, radius + abs(nodes - value).max())

    def look(self) -> Sighting:
        # Harmonic Ritz values do not approach an eigenvalue at sigma itself, but a residual shows it.
        sigma, tolerance = self.to_run(self.branches[0].origin), self.to_run(self.tolerance)
        _, quotient, residual = self.run.T.refined(sigma, tolerance / 16)
        if abs(quotient - sigma) + residual <= tolerance:
            return Sighting(abs(quotient - sigma) / self.run.scale, [quotient / self.run.scale], math.inf)
        return super().look()

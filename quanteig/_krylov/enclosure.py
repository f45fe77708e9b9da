"""Bounds for an operator that has no rows for Gershgorin."""

from quanteig._krylov.lanczos import Lanczos
from quanteig._types import Interval


def enclose(run: Lanczos, share: float) -> Interval:
    """Extend ``run`` until it certifies an interval around the whole spectrum.

    The margin at each end is this ``share`` of the Ritz values' spread. It takes about 12 / √share steps.
    """
    while True:
        run.extend(8)
        lo, hi = run.T.ritz(0), run.T.ritz(-1)
        margin = share * (hi - lo) + max(1e-13, 16 * run.operator.noise) * max(abs(lo), abs(hi))
        if run.exhausted or min(run.certainty(lo - margin), run.certainty(hi + margin)) >= 1:
            return (lo - margin) / run.scale, (hi + margin) / run.scale

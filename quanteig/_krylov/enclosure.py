"""Bounds for an operator that has no rows for Gershgorin."""

from quanteig._krylov.lanczos import Lanczos
from quanteig._types import Interval

# The margin beyond each extreme Ritz value, as a share of their distance. It takes about 60 steps.
_MARGIN = 0.04


def enclose(run: Lanczos) -> Interval:
    """Extend ``run`` until it certifies an interval around the whole spectrum."""
    while True:
        run.extend(8)
        lo, hi = run.T.ritz(0), run.T.ritz(-1)
        margin = _MARGIN * (hi - lo) + max(1e-13, 16 * run.operator.noise) * max(abs(lo), abs(hi))
        if run.exhausted or min(run.certainty(lo - margin), run.certainty(hi + margin)) >= 1:
            return (lo - margin) / run.scale, (hi + margin) / run.scale

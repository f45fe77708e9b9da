"""The work that a call has done, and its limit."""

import math
from dataclasses import dataclass

from quanteig._errors import NoConvergence


@dataclass
class Budget:
    """``steps`` are held against ``limit``. ``products`` count second passes and checks too.

    ``seconds`` come from models, so that the choices made from them repeat.
    """

    limit: float = math.inf
    steps: int = 0
    products: int = 0
    seconds: float = 0.0
    estimate: float | None = None

    def allow(self, count: int) -> int:
        """How many of ``count`` more steps may be taken. It raises if none is left."""
        if self.steps >= self.limit:
            hint = (
                ""
                if self.estimate is None
                else f" Its last, uncertified Ritz value was {self.estimate:.12g}."
            )
            raise NoConvergence(
                f"The Krylov emulator had not finished after maxiter={self.limit:.0f} Lanczos steps."
                f"{hint} Raise maxiter or eps.",
                estimate=self.estimate,
            )
        return int(min(count, self.limit - self.steps))

    def spend(self, steps: int, seconds: float) -> None:
        self.steps += steps
        self.products += steps
        self.seconds += seconds

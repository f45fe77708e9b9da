"""Seeded calls to eigsh on the hard families, and the verdict on an answer."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from benchmarks.families import FAMILIES, Pencil, made_complex

RELATIVE_ERROR = 1e-6


@dataclass(frozen=True)
class Case:
    """``options`` are SciPy's, and ``backend`` is ours alone."""

    family: str
    pencil: Pencil
    A: Any
    k: int
    options: dict[str, Any]
    backend: str

    def __str__(self):
        shown = {name: "given" if hasattr(x, "dot") else x for name, x in self.options.items()}
        form = f"{type(self.A).__name__} {self.A.dtype}"
        return f"{self.family} {form} N={self.A.shape[0]} k={self.k} {self.backend} {shown}"


def _sigma(rng, values):
    """Zero, beside or between eigenvalues, on one or within rounding of one, or far outside."""
    j = min(int(rng.choice([0, 1, 3, rng.integers(len(values))])), len(values) - 2)
    least = abs(values[values != 0]).min()
    choices = [
        0.0,
        -least * 10 ** rng.uniform(-8, 0),
        least * 10 ** rng.uniform(-8, 0),
        values[j] + rng.uniform(0.1, 0.9) * (values[j + 1] - values[j]),
        values[j],
        values[j] * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-16, -8)),
        rng.choice([-1, 1]) * abs(values[len(values) // 3]) * 10 ** rng.uniform(1, 7),
    ]
    return float(choices[rng.integers(len(choices))])


def case(seed, sizes=(12, 40, 150, 300, 600)):
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    pencil = family(rng, int(rng.choice(sizes)))
    if rng.random() < 0.25:
        pencil = made_complex(pencil, rng)
    n, values = pencil.A.shape[0], pencil.values
    options = {"which": str(rng.choice(["LM", "LM", "SM", "LA", "SA", "BE"]))}
    if pencil.singular or rng.random() < 0.6:
        options["sigma"] = _sigma(rng, values)
        modes = ["normal", "normal", "cayley"] + ["buckling"] * bool(pencil.definite)
        options["mode"] = str(rng.choice(modes)) if options["sigma"] else "normal"
    if rng.random() < 0.2:
        options["tol"] = float(rng.choice([1e-10, 1e-7]))
    if rng.random() < 0.3:
        # Ones are often an eigenvector, or orthogonal to the answer. A unit vector is blind to most of it.
        options["v0"] = np.ones(n) if rng.random() < 0.5 else np.eye(1, n, rng.integers(n))[0]
    form = [lambda X: X, lambda X: X, lambda X: X.toarray(), aslinearoperator][rng.integers(4)]
    if pencil.M is not None:
        options["M"] = form(pencil.M) if rng.random() < 0.5 else pencil.M
    k = int(min(rng.choice([1, 2, 3, 6, 12]), len(values) - 1))
    backend = str(rng.choice(["auto", "auto", "krylov", "dense"]))
    return Case(family.__name__, pencil, form(pencil.A), k, options, backend)


def _depths(values, which, sigma, mode):
    """The order of ``which`` in extended precision, where less is more wanted."""
    values = values.astype(np.longdouble)
    if sigma is None:
        return {"SA": values, "LA": -values, "SM": abs(values), "LM": -abs(values)}[which]
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = {"normal": 1, "buckling": sigma, "cayley": 2 * sigma}[mode] / (values - sigma)
        if which in ("SA", "LA"):
            # Buckling's value is itself small where sigma is large.
            near = (
                values / (values - sigma) if mode == "buckling" and abs(sigma) > abs(values).max() else excess
            )
            return near if which == "SA" else -near
        if mode == "normal":
            size = abs(excess)
        else:
            size = np.where(
                abs(excess) < 0.5,
                np.log1p(excess),
                np.log(abs((values + sigma * (mode == "cayley")) / (values - sigma))),
            )
    return size if which == "SM" else -size


def is_right(case, found):
    """Whether these are distinct eigenvalues, and no other one is clearly more wanted."""
    exact, options = case.pencil.values, case.options
    sigma, mode, which = options.get("sigma"), options.get("mode"), options["which"]
    errors = RELATIVE_ERROR * abs(exact) + case.pencil.floor
    # Each eigenvalue's best and worst depth within its error. One that near to sigma may be on either side.
    samples = [exact - errors, exact, exact + errors]
    special = [0.0] if sigma is None else [sigma, -sigma, 0.0]
    for point in special:
        samples += [np.clip(point + sign * errors * 1e-9, exact - errors, exact + errors) for sign in (-1, 1)]
    groups = {"SA": case.k // 2, "LA": case.k - case.k // 2} if which == "BE" else {which: case.k}
    found, taken = np.sort(np.real(found)), np.zeros(len(exact), bool)
    if len(found) != case.k:
        return False
    depths = {end: np.array([_depths(x, end, sigma, mode) for x in samples]) for end in groups}
    best, worst = ({end: bound(depths[end], axis=0) for end in groups} for bound in (np.nanmin, np.nanmax))
    # A value must match an eigenvalue that may be wanted, and every one that must be wanted needs a match.
    may = np.any(
        [best[end] <= np.sort(worst[end])[count - 1] for end, count in groups.items() if count], axis=0
    )
    must = np.any([worst[end] < np.sort(best[end])[count] for end, count in groups.items() if count], axis=0)
    for value in found:
        matches = np.flatnonzero(may & ~taken & (abs(exact - value) <= errors))
        if len(matches) == 0:
            return False
        taken[matches[np.argmax(must[matches])]] = True
    return not (must & ~taken).any()

"""Find a reference, run every solver, and score the answers."""

import statistics
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from quanteig._arguments import Request, generator, positive_integer, real_number
from quanteig._compare.job import Job
from quanteig._compare.solvers import SOLVERS
from quanteig._compare.table import Comparison, ComparisonRow
from quanteig._compare.worker import Trial, run_all
from quanteig._factorisations import Factoriser
from quanteig._operators.base import Operator, check_shape
from quanteig._operators.matrix_free import is_matrix_free
from quanteig._operators.pauli.foreign import RawSum
from quanteig._operators.restrict import restricted
from quanteig._problem import Problem, read_problem, workspace_for
from quanteig._progress import progress_bar
from quanteig._task import Task
from quanteig._types import Array

# LAPACK gives the reference and checks the states up to this size, in a few seconds.
_LAPACK_LIMIT = 3000


def _semidefinite(factoriser: Factoriser, sign: int, norm: float) -> bool:
    """Whether a factorisation of a few seconds shows that sign · A is."""
    return factoriser.cost < 2 and factoriser.definite(-1e-14 * sign * norm, sign) is not None


def _iterative_reference(job: Job, problem: Problem, timeout: float) -> tuple[float | None, str]:
    """A classical solver's value at a hundredth of eps."""
    matrix, name = problem.operator.matrix, "lanczos"
    tight = replace(job, eps=max(job.eps / 100, 1e-15 * problem.norm), gamma=None)
    if matrix is not None and job.sigma is not None:
        name = "shift-invert"
    elif job.sigma is not None:
        name = "eigsh"
    elif matrix is not None and _semidefinite(Factoriser(matrix), job.sign, problem.norm):
        # It may be stiff, which only an inverse can cope with.
        bounds = (0.0, job.bounds[1]) if job.sign > 0 else (job.bounds[0], 0.0)
        name, tight = "shift-invert", replace(tight, bounds=bounds)
    (trial,) = run_all(tight, [name], 0, 3 * timeout, lambda _: None)
    if trial.answer is None:
        return None, f"none: {name} {trial.status}"
    return trial.answer.value, f"{name} at eps/100"


def _better_reference(trials: list[Trial], operator: Operator, job: Job) -> float | None:
    """The Rayleigh quotient of a state that proves the reference wrong, if there is one."""
    assert job.reference is not None
    sigma, unit, best = job.sigma, job.width, None
    # An end is at least as far out as any quotient, and an eigenvalue is within ‖(A − σ)x‖ of σ.
    bound = (job.sign * job.reference if sigma is None else abs(job.reference - sigma)) - job.eps / 10
    for trial in trials:
        if trial.answer is not None and trial.answer.vectors is not None:
            state = np.array(trial.answer.vectors[:, 0], operator.dtype)
            state /= operator.space.norm(state)
            image = operator.apply(state)
            quotient = operator.space.dot(state, image)
            score = (
                job.sign * quotient
                if sigma is None
                else unit * operator.space.norm((image - sigma * state) / unit)
            )
            if score < bound:
                bound, best = score, quotient
    return best


def _for_peers(A: Any, operator: Operator) -> Any:
    if is_matrix_free(A):
        return aslinearoperator(A)
    if operator.matrix is not None:
        return operator.matrix
    n = check_shape(A.shape)
    return LinearOperator((n, n), matvec=lambda x: operator.apply(x.ravel()), dtype=operator.dtype)


def _row(name: str, trial: Trial, task: Task, allowed: Array | None, spectrum: Any) -> ComparisonRow:
    """``allowed`` are the eigenvalues that count as right: more than one only in a near tie."""
    if trial.answer is None:
        return ComparisonRow(name, trial.status, trial.note)
    answer, status, error, weight = trial.answer, "unchecked", None, None
    if allowed is not None:
        sought = allowed[np.argmin(np.abs(allowed - answer.value))]
        error = float(abs(answer.value - sought))
        status = "ok" if error <= task.eps else "missed eps"
        if spectrum is not None and answer.vectors is not None and task.gamma is not None:
            near = spectrum.eigenvectors[:, np.abs(spectrum.eigenvalues - sought) <= task.eps]
            weight = float((np.abs(near.conj().T @ answer.vectors) ** 2).sum(axis=0) @ answer.weights)
            status = "missed gamma" if status == "ok" and weight < task.gamma else status
    seconds = statistics.median(trial.seconds), float(np.ptp(trial.seconds)) if trial.seconds[1:] else None
    return ComparisonRow(
        name,
        status,
        trial.note,
        answer.value,
        error,
        weight,
        *seconds,
        trial.peak_bytes,
        answer.matvecs,
        answer.rows_read,
    )


def compare(
    A: Any,
    eps: float | None = None,
    gamma: float | None = 0.99,
    which: str | None = None,
    sigma: float | None = None,
    *,
    solvers: Sequence[str] | None = None,
    repeats: int = 3,
    timeout: float = 30.0,
    reference: float | None = None,
    name: str = "A",
    rng: Any = None,
    progress: bool | None = None,
    sector: Any = None,
) -> Comparison:
    """Run both quantum methods beside classical solvers on the same problem.

    Each peer is asked for a residual of ``eps``, tries a few settings, and is timed with the fastest
    that reaches it. A solver that fails, runs out of time or misses gets a row that says so.

    Parameters
    ----------
    A, eps, gamma, which, sigma, rng, sector
        As in `eigsh_min`, for "SA", "LA", "SM" or "nearest". With ``gamma=None`` no solver is asked
        for a vector. For a Pauli sum, the peers are handed its matrix, or its product if that is large.
    solvers
        Any of "qpe", "qsp", "lanczos", "eigsh", "shift-invert", "lobpcg" and "primme". The default is all.
    repeats, timeout
        The timed runs of each solver, and the seconds that one run may take. Reading A
        and LAPACK's reference are not timed or limited. Repeats stop once they have taken a third of that.
    reference
        The true eigenvalue, if known. Otherwise it comes from LAPACK up to N = 3000, and beyond
        that from a classical solver at eps/100.
    name
        The matrix's name in the table and its exports.
    progress
        Show a progress bar. The default shows one once the call has taken a few seconds.

    Returns
    -------
    Comparison
        It prints as a table, shows in a notebook, exports to CSV and JSON, and plots.
    """
    request = Request.checked(eps, gamma, which, sigma, None, 1e-6, None)
    if request.which == "LM":
        raise ValueError("compare takes which='SA', 'LA', 'SM' or 'nearest'. For 'LM', compare each end.")
    names = list(
        dict.fromkeys(SOLVERS if solvers is None else [solvers] if isinstance(solvers, str) else solvers)
    )
    if not names or not set(names) <= set(SOLVERS):
        raise ValueError(f"solvers must be some of {', '.join(SOLVERS)}, not {solvers!r}.")
    repeats = positive_integer(repeats, "repeats")
    if not 0 < real_number(timeout, "timeout") <= 1e8:
        raise ValueError(f"timeout must be a positive number of seconds, not {timeout}.")
    source, reference = "given", None if reference is None else real_number(reference, "reference")

    workspace = workspace_for(request, generator(rng))
    A = restricted(A, sector, request.allowance).A
    problem = read_problem(A, request, None, workspace)
    task, operator = problem.task(request), problem.operator
    sigma = request.sigma if request.which == "nearest" else None
    seed, terms = int(workspace.rng.integers(2**32)), A if isinstance(A, RawSum) else None
    job = Job(_for_peers(A, operator), task.eps, gamma, request.which, sigma, task.bounds, seed, terms=terms)

    with progress_bar("compare", progress is not False, delay=0 if progress else 5) as report:
        spectrum = np.linalg.eigh(operator.toarray()) if task.dimension <= _LAPACK_LIMIT else None
        allowed = None
        if reference is None and spectrum is not None:
            depths = task.target.depth(spectrum.eigenvalues)
            reference, source = float(spectrum.eigenvalues[depths.argmin()]), "LAPACK"
            allowed = spectrum.eigenvalues[depths <= depths.min() + task.eps * task.target.two_sided]
        elif reference is None:
            reference, source = _iterative_reference(job, problem, timeout)
        steps = len(names) + 1
        trials = run_all(
            replace(job, reference=reference),
            names,
            repeats,
            timeout,
            lambda s: report((names.index(s) + 1) / steps),
        )

    if reference is not None and source not in ("given", "LAPACK"):
        better = _better_reference(trials, operator, replace(job, reference=reference))
        if better is not None:
            reference, source = better, f"a Rayleigh quotient that proved {source} wrong"
    if allowed is None:
        allowed = replace(job, reference=reference).right_values()
    rows = tuple(
        _row(solver, trial, task, allowed, spectrum) for solver, trial in zip(names, trials, strict=True)
    )
    return Comparison(
        str(name), task.dimension, task.eps, gamma, request.which, sigma, reference, source, rows
    )

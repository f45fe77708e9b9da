"""The search. It sees measured outcomes only, and its value is made from its decisions alone."""

from typing import NamedTuple

import numpy as np

from quanteig._errors import SearchFailure
from quanteig._methods.plan import Amplifier, Device, Experiment, Filter, Plan
from quanteig._progress import progress_bar
from quanteig._result import Step
from quanteig._task import Branch, Target, Task


class Prepared(NamedTuple):
    """The circuit whose flag was seen raised. The device's system register then holds the state."""

    filter: Filter
    amplifier: Amplifier


# A step's kind, its depth, its statistic, the cutoff for that, and the queries that it spent.
_Record = tuple[str, float, float, float, int]


class Outcome(NamedTuple):
    value: float
    queries: int
    prepared: Prepared | None
    target: Target
    records: list[_Record]

    @property
    def steps(self) -> tuple[Step, ...]:
        """The decisions as users read them. They cost a good part of a search, so are made on request."""
        steps = []
        for kind, depth, measured, cutoff, queries in self.records:
            threshold = self.target.threshold(depth) if kind == "cut" else self.target.branches[0].at(depth)
            steps.append(Step(threshold, measured, cutoff, measured > cutoff, queries, kind))
        return tuple(steps)


def search(task: Task, plan: Plan, device: Device, rng: np.random.Generator, progress: bool) -> Outcome:
    """Narrow the interval of depths, settle the side if there are two, then prepare the state."""
    target, interval, queries = task.target, plan.start, 0
    records: list[_Record] = []

    def decide(experiment: Experiment, depth: float, kind: str) -> bool:
        nonlocal queries
        measured, cutoff, uses = experiment.test.run(device, experiment.filter)
        spent = uses * experiment.filter.queries
        queries += spent
        records.append((kind, depth, measured, cutoff, spent))
        return measured > cutoff

    most_steps = plan.resources.search_steps if progress else 0
    with progress_bar("search", progress) as report:
        while cut := plan.cut(len(records), interval):
            interval = cut.if_found if decide(cut.experiment, cut.depth, "cut") else cut.if_empty
            if progress:
                report(len(records) / (most_steps + 1))

        branch, depth = target.branches[0], sum(interval) / 2
        if target.two_sided and not decide(plan.side(interval), depth, "side"):
            branch = target.branches[1]

    def value_on(branch: Branch) -> float:
        return min(max(branch.at(depth), task.bounds[0]), task.bounds[1])

    if task.gamma is None:
        return Outcome(value_on(branch), queries, None, target, records)

    # An eigenvalue too faint to prepare may have won the side, and then the promised one is opposite.
    for side in target.branches if task.weak_side and branch is target.branches[0] else [branch]:
        window, schedule = plan.preparation(side, interval)
        amplifier, uses = schedule.prepare(device, window, rng)
        queries += uses * window.queries
        if amplifier is not None:
            return Outcome(value_on(side), queries, Prepared(window, amplifier), target, records)
    raise empty_window(task, value_on(branch))


def empty_window(task: Task, value: float | None = None) -> SearchFailure:
    """The error for a search that ended away from the eigenvalue."""
    doubt = "" if task.overlap is None else ", unless v0 has less overlap than was promised"
    return SearchFailure(
        "The search ended in a window where no state could be prepared. This happens with probability "
        f"at most {task.failure_probability:g}{doubt}. Run again with a lower failure_probability.",
        value,
    )

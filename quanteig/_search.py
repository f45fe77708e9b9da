"""The search. It sees measured outcomes only, and its value is made from its decisions alone."""

from typing import NamedTuple

import numpy as np

from quanteig._errors import SearchFailure
from quanteig._methods.plan import Amplifier, Device, Experiment, Filter, Plan
from quanteig._progress import progress_bar
from quanteig._result import Step
from quanteig._task import Branch, Task


class Prepared(NamedTuple):
    """The circuit whose flag was seen raised. The device's system register then holds the state."""

    filter: Filter
    amplifier: Amplifier


class Outcome(NamedTuple):
    value: float
    steps: tuple[Step, ...]
    queries: int
    prepared: Prepared | None


def search(task: Task, plan: Plan, device: Device, rng: np.random.Generator, progress: bool) -> Outcome:
    """Narrow the interval of depths, settle the side if there are two, then prepare the state."""
    target, interval = task.target, plan.start
    steps: list[Step] = []

    def decide(experiment: Experiment, threshold: float, kind: str) -> bool:
        measured, cutoff, uses = experiment.test.run(device, experiment.filter)
        steps.append(
            Step(threshold, measured, cutoff, measured > cutoff, uses * experiment.filter.queries, kind)
        )
        return steps[-1].decision

    most_steps = plan.resources.search_steps
    with progress_bar("search", progress) as report:
        while cut := plan.cut(len(steps), interval):
            found = decide(cut.experiment, target.threshold(cut.depth), "cut")
            interval = cut.if_found if found else cut.if_empty
            report(len(steps) / (most_steps + 1))

        branch, depth = target.branches[0], sum(interval) / 2
        if target.two_sided and not decide(plan.side(interval), branch.at(depth), "side"):
            branch = target.branches[1]

    def value_on(branch: Branch) -> float:
        return min(max(branch.at(depth), task.bounds[0]), task.bounds[1])

    queries = sum(step.queries for step in steps)
    if task.gamma is None:
        return Outcome(value_on(branch), tuple(steps), queries, None)

    # An eigenvalue too faint to prepare may have won the side, and then the promised one is opposite.
    for side in target.branches if task.weak_side and steps[-1].decision else [branch]:
        window, schedule = plan.preparation(side, interval)
        amplifier, uses = schedule.prepare(device, window, rng)
        queries += uses * window.queries
        if amplifier is not None:
            return Outcome(value_on(side), tuple(steps), queries, Prepared(window, amplifier))
    raise empty_window(task, value_on(branch))


def empty_window(task: Task, value: float | None = None) -> SearchFailure:
    """The error for a search that ended away from the eigenvalue."""
    doubt = "" if task.overlap is None else ", unless v0 has less overlap than was promised"
    return SearchFailure(
        "The search ended in a window where no state could be prepared. This happens with probability "
        f"at most {task.failure_probability:g}{doubt}. Run again with a lower failure_probability.",
        value,
    )

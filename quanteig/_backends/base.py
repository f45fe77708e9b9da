"""The interface of a back end."""

from dataclasses import dataclass
from typing import ClassVar

from quanteig._input.problem import Problem
from quanteig._krylov.lanczos import RunOptions
from quanteig._methods.plan import Device, Method, Plan
from quanteig._task import Task


@dataclass(frozen=True)
class Backend:
    """The base of the back-end objects."""

    name: ClassVar[str]

    @property
    def _noiseless(self) -> bool:
        return True

    def _plan(self, method: Method, problem: Problem, task: Task) -> Plan:
        return method._plan(task)

    def _open(self, problem: Problem, task: Task, plan: Plan, options: RunOptions) -> Device:
        raise NotImplementedError

    def _review(self, problem: Problem, task: Task, value: float) -> None:
        """Raise if the value shows the caller's promise of overlap to be false."""

"""The interface of a back end."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

from quanteig._density import DensityMatrix
from quanteig._input.problem import Problem
from quanteig._krylov.lanczos import RunOptions
from quanteig._methods.plan import Amplifier, Device, Filter, Method, Plan
from quanteig._task import Task


class StateDevice(Device, Protocol):
    def state(self, filter: Filter, amplifier: Amplifier) -> DensityMatrix:
        """The system register, after the amplified flag was seen raised."""


@dataclass(frozen=True)
class Backend:
    """The base of the back-end objects."""

    name: ClassVar[str]

    @property
    def _noiseless(self) -> bool:
        return True

    def _plan(self, method: Method, problem: Problem, task: Task) -> Plan:
        return method._plan(task)

    def _open(self, problem: Problem, task: Task, plan: Plan, options: RunOptions) -> StateDevice:
        raise NotImplementedError

    def _review(self, problem: Problem, task: Task, value: float) -> None:
        """Raise if the value shows the caller's promise of overlap to be false."""

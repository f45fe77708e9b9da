"""What a plan costs at worst."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Resources:
    """The worst case of a plan, known before it runs. A query is one step of the quantum walk.

    Attributes
    ----------
    eigenvalue_queries, state_queries
        The most that the search and the state preparation can spend; ``queries`` is their sum.
    deepest_circuit
        The most queries in any one circuit.
    search_steps
        The most decisions that the search can take.
    registers
        Qubits by role in the widest circuit; ``qubits`` is their sum.
    settings
        The method's constants, such as clock bits.
    """

    method: str
    eigenvalue_queries: int
    state_queries: int
    deepest_circuit: int
    search_steps: int
    registers: dict[str, int]
    settings: dict[str, float]

    @property
    def queries(self) -> int:
        return self.eigenvalue_queries + self.state_queries

    @property
    def qubits(self) -> int:
        return sum(self.registers.values())

    def __repr__(self) -> str:
        return (
            f"Resources(method={self.method!r}, queries={self.queries:.3g} "
            f"(eigenvalue {self.eigenvalue_queries:.3g}, state {self.state_queries:.3g}), "
            f"qubits={self.qubits}, search_steps={self.search_steps}, "
            f"deepest_circuit={self.deepest_circuit:.3g})"
        )

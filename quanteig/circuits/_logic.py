"""Logic on scratch qubits, built from ANDs.

The gate ``logical_and`` writes onto a qubit that is zero, and ``logical_and_dg`` returns it to zero. Both
are Toffolis here. A fault-tolerant machine does the second by a measurement and a Clifford gate.
"""

from collections.abc import Iterator, Sequence
from functools import cache

from qiskit import QuantumCircuit

from quanteig.circuits._block import Block

_toffoli = QuantumCircuit(3, name="logical_and")
_toffoli.ccx(0, 1, 2)
AND = Block(_toffoli)
ERASE_AND = AND.inverse()


def unary_iteration(
    circuit: QuantumCircuit, count: int, index: Sequence[int], scratch: Sequence[int], control: int | None
) -> Iterator[tuple[int, int]]:
    """Yield each number below ``count`` with a qubit that is 1, for now, if ``index`` holds that number.

    It walks a binary tree from the lowest bit, at one AND for each fork. An index of ``count`` or
    more is read without its highest bit. Without a ``control``, ``count`` must be at least 2.
    """

    def below(number: int, level: int, flag: int | None) -> Iterator[tuple[int, int]]:
        if flag is not None and number + 2**level >= count:
            yield number, flag
            return
        bit = index[level]
        child = bit if flag is None else scratch[level]
        circuit.x(bit)
        if flag is not None:
            circuit.append(AND, [flag, bit, child], copy=False)
            circuit.x(bit)
        yield from below(number, level + 1, child)
        if flag is None:
            circuit.x(child)
        else:
            circuit.cx(flag, child)
        yield from below(number + 2**level, level + 1, child)
        if flag is not None:
            circuit.append(ERASE_AND, [flag, bit, child], copy=False)

    return below(0, 0, control)


def _chain(circuit: QuantumCircuit, qubits: Sequence[int], scratch: Sequence[int]) -> int:
    """The qubit that holds the AND of ``qubits``."""
    result = qubits[0]
    for qubit, target in zip(qubits[1:], scratch[: len(qubits) - 1], strict=True):
        circuit.append(AND, [result, qubit, target], copy=False)
        result = target
    return result


@cache
def zero_test(size: int, spare: int) -> tuple[Block, int]:
    """A gate on ``size`` qubits and ``spare`` of scratch, and its qubit that says if the first were all 0."""
    circuit = QuantumCircuit(size + spare, name=f"zero_test_{size}")
    qubits, scratch = list(range(size)), list(range(size, size + spare))
    circuit.x(qubits)
    while len(qubits) - 1 > len(scratch):
        batch, chain = len(scratch), circuit.copy_empty_like()
        result = _chain(chain, qubits[:batch], scratch[1:])
        circuit.compose(chain, inplace=True)
        circuit.cx(result, scratch[0])
        circuit.compose(chain.inverse(), inplace=True)
        qubits, scratch = [*qubits[batch:], scratch[0]], scratch[1:]
    result = _chain(circuit, qubits, scratch)
    return Block(circuit), result

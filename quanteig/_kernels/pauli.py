"""The product sweeps for a Pauli sum, on the whole space and on a sector. They read no matrix.

Both compute w ← a A v + b w + c v on the rows that start in the slices from ``first`` to ``last``,
and return ⟨v, w⟩ there.
"""

import numpy as np

from quanteig._kernels.intrinsics import (
    CHUNK,
    LANES,
    flip_lanes,
    load,
    load_chunk,
    multiply,
    multiply_add,
    parity,
    splat,
    splat_chunk,
    store,
    total,
)
from quanteig._kernels.jit import inner
from quanteig._types import Array

_ZERO, _ONE, _TWO, _THREE = (np.uint64(number) for number in range(4))
_PAD, _CHUNK, _LOW = np.uint64(LANES), np.uint64(CHUNK), np.uint64(CHUNK - 1)


@inner
def chunk_sweep(
    records: Array, values: Array, v: Array, w: Array, a: float, b: float, c: float, first: int, last: int
) -> float:
    """Sum the products for one chunk of rows at a time, in registers.

    ``records`` has the number of products, and then each one's flip, table and last term. A term's
    mask and weight share a position in ``records`` and ``values``. A table of 0 stands for ones.
    The sum is held with its lanes flipped as the present product flips them, so that reads are plain.
    """
    dot, products = 0.0, records[0]
    for chunk in range(
        (np.uint64(first * LANES) + _LOW) // _CHUNK, (np.uint64(last * LANES) + _LOW) // _CHUNK
    ):
        rows, flipped, term, start = splat_chunk(0.0), _ZERO, _ONE + _THREE * products, chunk * _CHUNK
        for product in range(products):
            at, scalar = _ONE + _THREE * product, 0.0
            while term < records[at + _TWO]:
                scalar += -values[term] if parity(records[term] & chunk) else values[term]
                term += _ONE
            if scalar == 0:
                continue
            flip, table = records[at], records[at + _ONE]
            if flip & _LOW != flipped:
                rows, flipped = flip_lanes(rows, (flip & _LOW) ^ flipped), flip & _LOW
            source = load_chunk(v, (start ^ flip ^ flipped) + _PAD)
            if table:
                source = multiply(source, load_chunk(values, table))
            rows = multiply_add(splat_chunk(scalar), source, rows)
        own = load_chunk(v, start + _PAD)
        rest = multiply_add(splat_chunk(c), own, multiply(splat_chunk(b), load_chunk(w, start + _PAD)))
        rows = multiply_add(splat_chunk(a), flip_lanes(rows, flipped), rest)
        store(w, start + _PAD, rows)
        dot += total(multiply(rows, own))
    return dot


@inner
def _add(v: Array, w: Array, scalar: float, source: np.uint64, start: np.uint64, end: np.uint64) -> None:
    while start + _PAD <= end:
        store(w, start, multiply_add(splat(scalar), load(v, source), load(w, start)))
        source, start = source + _PAD, start + _PAD
    while start < end:
        w[start] += scalar * v[source]
        source, start = source + _ONE, start + _ONE


@inner
def sector_sweep(
    records: Array,
    pairs: Array,
    values: Array,
    v: Array,
    w: Array,
    a: float,
    b: float,
    c: float,
    first: int,
    last: int,
) -> float:
    """A block is the states with one value of the high bits, and each of its pieces reads one other block.

    ``records`` has the number of blocks, their first rows, their first pieces, and for each piece the
    row that it reads from and its range of low entries. An empty range stands for the identity.
    ``values`` has the low entries, whose rows and columns are in ``pairs``, and then the pieces' scalars.
    """
    blocks, dot = records[0], 0.0
    pieces, ranges = blocks + _TWO, _TWO * blocks + _THREE
    block, beyond = _ZERO, blocks
    while block < beyond:
        middle = (block + beyond) // _TWO
        if records[_ONE + middle] < np.uint64(first * LANES):
            block = middle + _ONE
        else:
            beyond = middle
    while block < blocks and records[_ONE + block] < np.uint64(last * LANES):
        start, end = records[_ONE + block] + _PAD, records[_TWO + block] + _PAD
        for row in range(start, end):
            w[row] = b * w[row] + c * v[row]
        for piece in range(records[pieces + block], records[pieces + block + _ONE]):
            at = ranges + _THREE * (piece - records[pieces])
            scalar, source = a * values[piece], records[at] + _PAD
            if records[at + _ONE] == records[at + _TWO]:
                _add(v, w, scalar, source, start, end)
            for k in range(records[at + _ONE], records[at + _TWO]):
                w[start + pairs[_TWO * k]] += scalar * values[k] * v[source + pairs[_TWO * k + _ONE]]
        partial = splat(0.0)
        while start + _PAD <= end:
            partial, start = multiply_add(load(v, start), load(w, start), partial), start + _PAD
        for row in range(start, end):
            dot += v[row] * w[row]
        dot, block = dot + total(partial), block + _ONE
    return dot

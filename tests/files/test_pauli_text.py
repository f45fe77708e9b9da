"""Pauli sums from text files."""

import gzip
import json

import numpy as np
import pytest
from molecules import molecule
from qiskit.quantum_info import SparsePauliOp

from quanteig import DensityMatrix, eigsh
from quanteig._cli import main
from quanteig._files import read_matrix

EXPECTED = SparsePauliOp(["XIZ", "IYI", "III"], [0.5, -0.25, 2]).to_matrix()


@pytest.mark.parametrize(
    "text",
    [
        "XIZ 0.5\nIYI -0.25\nIII 2D0\n",
        "# a comment\r\n\r\n0.5\tXIZ\r\n-2.5e-1\tIYI  # another\r\n2\tIII",
        '\ufefflabel,coefficient\n"XIZ",(0.5+0j)\n"IYI",(-0.25+0j)\n"III",(2+0j)\n',
        "0.5 * XIZ\n- 0.25 * IYI\n+ 2 * III\n",
        "[('XIZ', 0.5),\n ('-IYI', 0.25),\n ('III', 1),\n ('III', 1)]\n",
        "2.0 [] +\n(0.5+0j) [X0 Z2] +\n-0.25 [Y1]\n",
    ],
)
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_forms(tmp_path, text, pack):
    (path := tmp_path / "H").write_bytes(pack(text.encode()))
    values, vectors = eigsh(read_matrix(path), 8, rng=0)
    np.testing.assert_allclose((vectors * values) @ vectors.conj().T, EXPECTED, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("XX 1\nZ 2\n", "line 2 has 1 letters"),
        ("XX\nZZ 1\n", "for a Pauli sum"),
        ("0.5 * XX +\n2 * ZI\n", "for a Pauli sum"),
        ("0.5 * X0 Z1\n", "for a Pauli sum"),
        ("XX 1\nZZ\n", "line 2 is not a term"),
        ("XX 1\nZZ 0,5\n", "line 2 is not a term"),
        ("XX 1\nZZ 1 2\n", "line 2 is not a term"),
        ("XX 1\nZQ 1\n", "line 2 is not a term"),
        ("1 [X0] +\n1 [X1 Y1]\n", "line 2 is not a term"),
        ("1 [X0] +\n1 [X1] +\n", "cut short"),
    ],
)
def test_damaged_files(tmp_path, text, words):
    (path := tmp_path / "H").write_text(text)
    with pytest.raises(ValueError, match=words):
        read_matrix(path)


@pytest.mark.parametrize(("sector", "size"), [("2", 6), ("0,2=1/1,3=1", 4)])
def test_the_command_line(tmp_path, capsys, sector, size):
    _, _, energy, path = molecule("heh+")
    state = tmp_path / "rho.npz"
    assert not main(
        ["solve", str(path), "--sector", sector, "--eps", "1e-8", "--json", "--save-state", str(state)]
    )
    assert abs(json.loads(capsys.readouterr().out)["eigenvalue"] - energy) < 2e-8
    assert len(DensityMatrix.load(state).basis) == size


@pytest.mark.parametrize("text", ["X Y\nX 1 2\nY 2 1\n", "\tX1\tX2\nX1\t1\t2\nX2\t2\t1\n"])
def test_a_table_may_have_such_labels(tmp_path, text):
    (path := tmp_path / "A").write_text(text)
    assert read_matrix(path).tolist() == [[1, 2], [2, 1]]

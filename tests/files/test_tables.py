import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy import sparse

from quanteig._files import read_matrix

A = np.array([[2.5, -1, 0], [-1, 1250, 0.125], [0, 0.125, -3]])
H = A + 1j * np.array([[0, 2, 0], [-2, 0, -0.5], [0, 0.5, 0]])
CSV = "2.5,-1,0\n-1,1250,0.125\n0,0.125,-3\n"
LOWER = "1 1 2.5\n2 1 -1\n2 2 1250\n3 2 .125\n3 3 -3\n"


@pytest.fixture
def read(tmp_path):
    def run(text, **options):
        (tmp_path / "a").write_text(text, "utf-8")
        notes = []
        matrix = read_matrix(tmp_path / "a", notify=notes.append, **options)
        return (matrix.toarray() if sparse.issparse(matrix) else matrix), " ".join(notes)

    return run


@pytest.mark.parametrize("title", ["", "Stiffness matrix, run 7\n\n", "# 3 by 3\n"])
@pytest.mark.parametrize("names", [None, ["a", "b", "c"], [101, 102, 105], ["x 1", "x 2", "x 3"]])
@pytest.mark.parametrize(("header", "index"), [(True, True), (True, False), (False, True), (False, False)])
@pytest.mark.parametrize(("sep", "decimal"), [(",", "."), (";", ","), ("\t", "."), ("\t", ","), (" ", ".")])
def test_what_pandas_writes(read, title, names, header, index, sep, decimal):
    frame = pd.DataFrame(A, names, names)
    text = title + frame.to_csv(sep=sep, decimal=decimal, header=header, index=index, lineterminator="\n")
    if names == [101, 102, 105] and header != index:
        with pytest.raises(ValueError, match="neither a square matrix"):
            read(text)
    else:
        assert_array_equal(read(text)[0], A)


@pytest.mark.parametrize("matrix", [A, H, A[:1, :1], A[:2, :2], np.kron(np.eye(50), H)])
@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
def test_what_numpy_writes(read, matrix, delimiter):
    text = io.StringIO()
    np.savetxt(text, matrix, delimiter=delimiter, header="a title")
    found, notes = read(text.getvalue())
    assert_array_equal(found, matrix, strict=True)
    assert not notes


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("   2.5000000e+00  -1.0000000e+00\n  -1.0000000e+00   1.2500000e+03\n", A[:2, :2]),
        ("2.5+0i,-1+2i\n-1-2i,1250+0i\n", H[:2, :2]),
        ("2.5 + 0.0i  -1.0 + 2.0i\n-1.0 - 2.0i  1250 + 0i\n", H[:2, :2]),
        ("2,5;−1\n−1;1.250,0\n", A[:2, :2]),
        ('2.5,-1\n-1,"1,250"\n', A[:2, :2]),
        ("2\n2.5 -1\n-1 1.25D3\n", A[:2, :2]),
        (",,,\n,2.5,-1,\n,-1,1250,\n,,,\n", A[:2, :2]),
        ("node,1,2\n1,2.5,-1\n2,-1,1250\n", A[:2, :2]),
        ("value,col,row\n2,0,0\n1,1,0\n1,0,1\n", [[2, 1], [1, 0]]),
        ("Na,1.5,2\nCl,2,3\n", [[1.5, 2], [2, 3]]),
        ("2 x 2 matrix\n2,5 -1\n-1 1250,0\n", A[:2, :2]),
        ('"V1" "V2"\n"1" 2.5 -1\n"2" -1 1250\n', A[:2, :2]),
        (",row,col,data\n0,0,0,2.5\n1,1,0,-1\n2,1,1,1250\n", A[:2, :2]),
        ("1 1\t2.5\n2 1\t-1\n2 2\t1250\n1 2\t-1\n", A[:2, :2]),
        ("** beam\n*MATRIX INPUT, NAME=K1\n1,1, 1,1, 2.5\n1,2, 1,1, -1\n1,2, 1,2, 1250\n", A[:2, :2]),
        ("2,5+0i;-1+2i\n-1-2i;1250+0i\n", H[:2, :2]),
        ("i,j,value\n0,0,2.5\n0,1,-1\n1,0,-1\n", [[2.5, -1], [-1, 0]]),
    ],
)
def test_spellings(read, text, expected):
    assert_array_equal(read(text)[0], expected)


def test_one_triangle_from_one(read):
    matrix, notes = read(LOWER)
    assert_array_equal(matrix, A)
    assert "--index-base" in notes
    assert "--triangle" in notes
    matrix, notes = read(LOWER, index_base=1, triangle="mirror")
    assert_array_equal(matrix, A)
    assert not notes
    assert_array_equal(read(LOWER, index_base=0, triangle="keep")[0], np.pad(np.tril(A), (1, 0)))
    assert_array_equal(read("3 3 5\n" + LOWER)[0], A)


def test_complex_triplets(read):
    entries = [(i, j, H[i, j]) for i, j in zip(*np.triu(H).nonzero(), strict=True)]
    assert_array_equal(read("".join(f"{i} {j} {v.real} {v.imag}\n" for i, j, v in entries))[0], H)
    assert_array_equal(read("".join(f"{i},{j},{v}\n" for i, j, v in entries))[0], H)


def test_nodes_and_dofs(read):
    text = "-1,1, -1,1, 2.5\n7,1, -1,1, -1.0\n7,1, 7,1, 1.25e+03\n7,3, 7,1, 0.125\n7,3, 7,3, -3.\n"
    assert_array_equal(read(text, layout="nodes")[0], A)
    assert_array_equal(read(text + "7,3, -1,1, 0\n")[0], A)


@pytest.mark.parametrize(
    ("text", "option", "value", "expected"),
    [
        ("1 1 2\n1 2 3\n2 3 4\n", "layout", "dense", [[1, 1, 2], [1, 2, 3], [2, 3, 4]]),
        ("1 1 2\n2 2 3\n3 3 4\n", "layout", "triplets", np.diag([2, 3, 4])),
        ("0 1\n1 0\n2 2\n0 0\n", "layout", "triplets", [[1, 1, 0], [1, 0, 0], [0, 0, 1]]),
        ("2 2 5\n", "index_base", 1, np.diag([0, 5])),
        ("2 2 5\n", "index_base", 0, np.diag([0, 0, 5])),
        ("1,250\t0\n0\t1\n", "decimal", "comma", np.diag([1.25, 1])),
        ("1.250;0\n0;1\n", "decimal", "comma", np.diag([1250, 1])),
        ("2 2 1\n1 1 7\n", "first_row", "entry", np.diag([7, 1])),
        ("1.5 0\n2 3\n", "triangle", "mirror", [[1.5, 2], [2, 3]]),
        ("0 1 .5\n2 1 4\n", "triangle", "mirror", [[0, 0.5, 0], [0.5, 0, 4], [0, 4, 0]]),
    ],
)
def test_doubts_name_the_option_that_settles_them(read, text, option, value, expected):
    with pytest.raises(ValueError, match="--" + option.replace("_", "-")):
        read(text)
    assert_array_equal(read(text, **{option: value})[0], expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("1250", ""), "line 2.*empty"),
        (CSV.replace("1250", "nan"), "line 2.*finite"),
        (CSV.replace("2.5", "nan"), "line 1.*finite"),
        (CSV.replace("1250,", ""), "line 2.*2 cells"),
        (LOWER.replace("2.5", "2.5x"), "line 1"),
        (LOWER.replace("1 1 2.5", "1x 1 2.5"), "line 1"),
        (LOWER.replace("1 1 2.5", "1 2.5"), "line 1"),
        (LOWER * 9000 + "3 3 x\n", "line 45001"),
        ("4\n" + CSV, "states the size 4"),
        (CSV.replace("-1", "(1)"), "line 1.*finite"),
        (CSV.replace("2.5", "#DIV/0!"), "line 1.*finite"),
        (CSV.replace("2.5", ""), "damaged first entry"),
        ("a,2,1-,0\nb,1-,2,1\nc,0,1,2\n", "line 1.*finite"),
        ("only words\n", "nor a table"),
    ],
    ids=range(14),
)
def test_damage_is_reported(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)

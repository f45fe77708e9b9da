"""Formats that are not read: each is named, with the way to convert it."""

import re

from ._matrix import NoMatrixError

_SAVE = "save the matrix with numpy.save or scipy.io.mmwrite"
_CSV = "save the sheet as CSV"
_UNPACK = "unpack it first"
_NASTRAN = f"load it with pyNastran, and {_SAVE}"
_PETSC = "write it with a binary viewer"

_BINARY = (
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook (.xls)", _CSV),
    (rb"(\0{4})?\0\x12\x7b\x4e", "a PETSc binary file that starts with a vector", "write the matrix first"),
    (rb"\x18\0\0\0.{24}\x18\0\0\0|\0\0\0\x18.{24}\0\0\0\x18", "a Nastran OP4 file", _NASTRAN),
    (rb"\x04\0\0\0.\0\0\0\x04\0\0\0|\0\0\0\x04\0\0\0.\0\0\0\x04", "a Nastran OP2 file", _NASTRAN),
    (rb"d\0\0\0...[\0\x80][\x04\x08]\0\0\0", "an ANSYS binary file", "write it with *EXPORT in MMF format"),
    (rb"\x80[\x02-\x05]", "a Python pickle", f"if you trust it, load it and {_SAVE}"),
    (rb"PAR1|ARROW1", "a Parquet or Arrow table", "load it with pandas, and write it with to_csv"),
    (rb"RD[XA][23]\n|X\n\0\0\0", "an R data file", "write it with Matrix::writeMM or write.csv"),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file", f"load it with xarray, and {_SAVE}"),
    (rb"\x28\xb5\x2f\xfd", "Zstandard data", "unpack it with unzstd"),
    (rb"\x1f\x9d", "Unix compress data (.Z)", "unpack it with gunzip"),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb"%PDF-", "a PDF document", "copy the numbers into a text file"),
)
_TEXT = (
    (
        r"\A.*\n[ \d]+\n[RCPIQrcpiq][SUHZRsuhzr][AEae] +\d+ +\d+ +\d+",
        "a Harwell-Boeing or Rutherford-Boeing file",
        "download the Matrix Market form, or load it with scipy.io.hb_read (type RUA only) or "
        "SuiteSparse's RBread, and save it as Matrix Market or .mat",
    ),
    (r"^(DMIG?[ ,*]|BEGIN BULK|CEND\b)", "a Nastran bulk data or punch file", _NASTRAN),
    (r"\A( +-?\d+){4}.{1,9}1P, ?\d[ED]\d", "a Nastran OP4 file", _NASTRAN),
    (r"\A(Mat(rix)? Object:|row 0: \()", "PETSc's text output", _PETSC),
    (r"^\w+ = spconvert\(|^zzz = ", "a MATLAB script", "run it, and save the matrix with save A.mat A"),
    (r"\A# Created by Octave|^# type: .*matrix", "Octave's text format", "save it with save -v7 A.mat A"),
    (r"\A\s*&FCI", "an FCIDUMP file of integrals", f"build the Hamiltonian with PySCF, and {_SAVE}"),
    (r"\Aversion https://git-lfs", "a Git LFS pointer", "fetch the data with git lfs pull"),
    (r"\A\s*<(?i:!doctype|html|\?xml)", "an HTML or XML page", "download the matrix itself, or save as CSV"),
    (r'\A\s*(\{\s*"|\[\s*[\[{])', "JSON or a nested list", f"load it in Python, and {_SAVE}"),
)
_DOCUMENTS = (
    (r"xl/workbook\.(xml|bin)", "an Excel workbook", _CSV),
    (r"META-INF/manifest\.xml", "an OpenDocument spreadsheet", _CSV),
    (r"Index/Document\.iwa", "a Numbers spreadsheet", _CSV),
    (r"[^/]+/data\.pkl", "a PyTorch file", f"load it with torch.load, and {_SAVE}"),
)
_CONTROL_CHARACTER = re.compile(r"[\0-\x08\x0e-\x19]")


def refuse_binary(head: bytes, text: str) -> None:
    """Raise unless the file's first bytes, decoded as `text`, are plain text."""
    for magic, name, remedy in _BINARY:
        if re.match(magic, head, re.DOTALL):
            raise _refusal(name, remedy)
    if _CONTROL_CHARACTER.search(text):
        raise NoMatrixError(f"unknown binary format; {_SAVE}, or as a MATLAB file or a text table")


def refuse_text(text: str) -> None:
    """Raise if `text` starts a known format whose numbers are not a table."""
    for pattern, name, remedy in _TEXT:
        if re.search(pattern, text, re.MULTILINE):
            raise _refusal(name, remedy)


def refuse_document(names: list[str]) -> None:
    """Raise if a zip archive with these files is some program's document."""
    for pattern, name, remedy in _DOCUMENTS:
        if any(re.fullmatch(pattern, member) for member in names):
            raise _refusal(name, remedy)


def _refusal(name: str, remedy: str) -> ValueError:
    return ValueError(f"this is {name}, which quanteig does not read; {remedy}")

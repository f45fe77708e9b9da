"""Timing, tables, and writing both into the docs."""

import csv
import os
import platform
import re
import statistics
import time
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

import scipy.io
import scipy.sparse as sp

ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Bench:
    """A full run rewrites docs/. A quick run leaves them alone, and saves its plots in build/."""

    full: bool
    matrices: Path | None

    def publish(self, name, text):
        """Print ``text``, and in a full run put it between the page's markers for ``name``."""
        print(f"\n## {name}\n\n{text}\n", flush=True)
        if not self.full:
            return
        block = re.compile(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", re.DOTALL)
        pages = [page for page in (ROOT / "docs").glob("*.md") if block.search(page.read_text("utf-8"))]
        if not pages:
            raise LookupError(f"no page in docs/ has the markers for {name!r}")
        for page in pages:
            page.write_text(block.sub(lambda m: f"{m[1]}{text}\n{m[2]}", page.read_text("utf-8")), "utf-8")

    def save(self, figure, name):
        folder = ROOT / ("docs" if self.full else "build") / "figures"
        folder.mkdir(parents=True, exist_ok=True)
        figure.savefig(folder / f"{name}.png", dpi=110, bbox_inches="tight")

    def real_matrices(self):
        """(name, matrix, row of reference.tsv or {}) for each .mtx file in the folder."""
        if self.matrices is None:
            return
        references = {}
        if (listing := self.matrices / "reference.tsv").exists():
            with open(listing, encoding="utf-8") as file:
                references = {row["file"]: row for row in csv.DictReader(file, delimiter="\t")}
        for path in sorted(self.matrices.glob("*.mtx")):
            matrix = sp.csr_array(scipy.io.mmread(path, spmatrix=False))
            yield path.stem, matrix * 1.0, references.get(path.name, {})


def timed(call, budget=2.0, most=5):
    """The last result and the median seconds of up to ``most`` calls, stopping after ``budget``."""
    seconds = []
    while len(seconds) < most and sum(seconds) < budget:
        # Let the last call's BLAS threads stop spinning.
        time.sleep(0.15 if not seconds else 0)
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return result, statistics.median(seconds)


def table(header, rows):
    def cell(value):
        return f"{value:.3g}" if isinstance(value, float) else str(value)

    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)


def machine():
    """One line on the hardware and the versions."""
    cpu = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        cpu = next(iter(re.findall(r"model name\s*: (.*)", info.read_text())), cpu)
    versions = []
    for name in ("numpy", "scipy", "numba", "qiskit", "qiskit-aer", "primme"):
        try:
            versions.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            versions.append(f"no {name}")
    hardware = f"{cpu}, {os.cpu_count()} cores, {platform.system()}"
    return f"{hardware}. Python {platform.python_version()}, {', '.join(versions)}."

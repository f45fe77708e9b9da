"""The figures that sum up the published tables, and the pictures of the worked examples."""

import doctest
import re
import statistics

import matplotlib.pyplot as plt
import numpy as np

from benchmarks.report import ROOT

RATIO_TICKS = (0.25, 0.5, 1, 2, 4, 8, 16, 32)


def published(name):
    """The rows of the last table between a section's markers, by their headings."""
    text = (ROOT / "docs" / "benchmarks.md").read_text("utf-8").split(f"<!-- {name} -->")[1].split("<!--")[0]
    header, _, *rows = (
        line[2:-2].split(" | ") for line in re.findall(r"(?:^\|.*\n)+", text, re.M)[-1].splitlines()
    )
    return [dict(zip(header, row, strict=True)) for row in rows]


def ratios(name):
    """For each case of a section, the peer's time over ours."""
    label, ratio = {
        "everyday": ("{Call}", lambda row: float(row["Ratio"])),
        "small-calls": ("{Call}", lambda row: float(row["SciPy (ms)"]) / float(row["quanteig (ms)"])),
        "drop-in": ("{Problem}, k = {k}", lambda row: float(row["Ratio"])),
        "large": ("{Problem}, {eps / width}", lambda row: float(row["× eigsh"])),
        "real": ("{Matrix}, {eps / width}", lambda row: 1 / float(row["Ours / peer's"])),
        "strongest": ("{Problem}, k = {k}", lambda row: float(row["Best peer / ours"])),
    }[name]
    return {label.format_map(row): ratio(row) for row in published(name)}


def ratio_axis(axes, values):
    ticks = [tick for tick in RATIO_TICKS if min(values) / 2 < tick < 2 * max(values) or tick == 1]
    axes.axvline(1, color="k", linewidth=0.8)
    axes.set(xscale="log", xlabel="the peer's time / ours: right of the line, we are faster")
    axes.set_xticks(ticks, map(str, ticks))
    axes.minorticks_off()


def cases(name):
    found = dict(sorted(ratios(name).items(), key=lambda item: item[1]))
    figure, axes = plt.subplots(figsize=(8, 0.9 + 0.19 * len(found)), layout="constrained")
    axes.barh(
        list(found),
        np.array(list(found.values())) - 1,
        left=1,
        color=[f"C{int(x < 1)}" for x in found.values()],
    )
    ratio_axis(axes, found.values())
    axes.margins(y=0.01)
    return figure


def headline():
    groups = {
        "everyday": "Everyday calls,\nbeside SciPy's eigsh",
        "large": "One eigenvalue of a large matrix,\nbeside SciPy's eigsh",
        "strongest": "Meshes and graphs, beside the best of\nshift-invert, multigrid and SLEPc",
    }
    figure, axes, everything = *plt.subplots(figsize=(8.5, 3), layout="constrained"), []
    for y, name in enumerate(groups):
        everything += (values := list(ratios(name).values()))
        axes.plot(values, [y] * len(values), "o", color="C0", alpha=0.45)
        for word, x, side in (
            ("worst", min(values), 1),
            ("geometric mean", statistics.geometric_mean(values), -1),
        ):
            axes.plot(x, y, "|", color="k", markersize=14)
            axes.text(
                x,
                y + 0.27 * side,
                f"{word} {x:.2g}",
                ha="center",
                va="center",
                fontsize=9,
                backgroundcolor="w",
            )
    ratio_axis(axes, everything)
    axes.set_xlim(left=min(everything) / 1.6)
    axes.set(yticks=range(len(groups)), yticklabels=groups.values(), ylim=(len(groups) - 0.5, -0.5))
    return figure


def hard():
    rows, outcomes = (
        published("hard")[:-1],
        {"right": "C0", "refused": "0.6", "stopped": "0.8", "wrong": "C3"},
    )
    figure, panels = plt.subplots(1, 2, figsize=(8, 3), sharey=True, layout="constrained")
    for axes, solver in zip(panels, ("quanteig", "SciPy"), strict=True):
        left = np.zeros(len(rows))
        for outcome, color in outcomes.items():
            counts = [int(row[f"{solver}: {outcome}"]) for row in rows]
            axes.barh([row["Family"] for row in rows], counts, left=left, color=color, label=outcome)
            left += counts
        axes.set(title=solver, xlabel="calls")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right upper")
    return figure


def examples():
    names = {}
    for block in re.findall(
        r"```pycon\n(.*?)```", (ROOT / "docs" / "examples.md").read_text("utf-8"), re.DOTALL
    ):
        for example in doctest.DocTestParser().get_examples(block):
            exec(example.source, names)
    return {name.removesuffix("_figure"): x for name, x in names.items() if name.endswith("_figure")}


def draw(bench):
    figures = {name: cases(name) for name in ("everyday", "small-calls", "drop-in", "real")}
    for name, figure in (figures | {"headline": headline(), "hard": hard()} | examples()).items():
        bench.save(figure, name)

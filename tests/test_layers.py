"""The package's imports run one way. They are read from the source, so a deferred import counts too."""

import ast
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = "quanteig"
CLASSICAL = ["_kernels", "_operators", "_factorisations", "_spectrum"]
QUANTUM = ["_methods", "_search", "_task", "_backends", "circuits", "_density", "_result", "_resources"]


def imported_by(path, package, modules):
    """The modules that the file names, without the parent packages that Python loads on the way."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                yield name if (name := f"{base}.{alias.name}") in modules else base


def module_graph(folder):
    files = {}
    for path in sorted(folder.rglob("*.py")):
        package = ".".join(path.parent.relative_to(folder.parent).parts)
        files[package if path.stem == "__init__" else f"{package}.{path.stem}"] = path, package
    return {
        module: {name for name in imported_by(path, package, files) if name.split(".")[0] == ROOT} - {module}
        for module, (path, package) in files.items()
    }


def part_of(module):
    return module if module == ROOT else module.split(".")[1]


def part_graph(modules):
    """For each part, the parts that it imports, each with one import that shows it."""
    parts = {part_of(module): {} for module in modules}
    for module, names in modules.items():
        for name in sorted(names):
            if part_of(name) != part_of(module):
                parts[part_of(module)].setdefault(part_of(name), f"{module} imports {name}")
    return parts


def cycle_in(graph):
    """The (importer, imported) pairs around one cycle, or none."""
    try:
        TopologicalSorter({node: sorted(names) for node, names in graph.items()}).prepare()
    except CycleError as error:
        nodes = error.args[1]
        return list(zip(nodes[1:], nodes, strict=False))[::-1]
    return []


def routes_from(start, parts):
    """Every part that ``start`` reaches, with the shortest chain of imports that leads there."""
    routes, queue = {start: []}, [start]
    for part in queue:
        for other, example in parts.get(part, {}).items():
            if other not in routes:
                routes[other] = [*routes[part], example]
                queue.append(other)
    return routes


@pytest.fixture(scope="module")
def modules():
    return module_graph(Path(__file__).parent.parent / ROOT)


def test_no_parts_import_each_other(modules):
    parts = part_graph(modules)
    del parts[ROOT]
    cycle = [parts[importer][imported] for importer, imported in cycle_in(parts)]
    assert not cycle, "\n".join(cycle)


def test_no_modules_import_each_other(modules):
    cycle = [f"{importer} imports {imported}" for importer, imported in cycle_in(modules)]
    assert not cycle, "\n".join(cycle)


@pytest.mark.parametrize("part", CLASSICAL)
def test_the_classical_layer_knows_nothing_quantum(modules, part):
    parts = part_graph(modules)
    # A renamed part would otherwise pass unseen.
    missing = [name for name in (part, *QUANTUM) if name not in parts]
    assert not missing, f"{ROOT} has no part named {', '.join(missing)}"
    routes = routes_from(part, parts)
    reached = [f"{name}: {'; '.join(routes[name])}" for name in QUANTUM if name in routes]
    assert not reached, "\n".join(reached)


def test_every_form_of_import_is_seen(tmp_path):
    sources = {
        "__init__.py": "",
        "a.py": "import numpy\ndef f():\n    import quanteig.b.inner",
        "b/__init__.py": "from . import inner",
        "b/inner.py": "if TYPE_CHECKING:\n    from ..c import Name",
        "c.py": "from quanteig import a, __version__",
    }
    for name, source in sources.items():
        (tmp_path / ROOT / name).parent.mkdir(exist_ok=True)
        (tmp_path / ROOT / name).write_text(source)
    graph = module_graph(tmp_path / ROOT)
    assert graph == {
        "quanteig": set(),
        "quanteig.a": {"quanteig.b.inner"},
        "quanteig.b": {"quanteig.b.inner"},
        "quanteig.b.inner": {"quanteig.c"},
        "quanteig.c": {"quanteig", "quanteig.a"},
    }
    assert set(cycle_in(part_graph(graph))) == {("a", "b"), ("b", "c"), ("c", "a")}
    assert set(routes_from("b", part_graph(graph))) == {ROOT, "a", "b", "c"}

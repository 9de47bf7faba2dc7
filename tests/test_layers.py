"""Imports run one way, whether they stand at the top of a module, in a function or in a string."""

import ast
from graphlib import TopologicalSorter

from helpers import ROOT

from blupcli.formats.registry import FORMATS
from blupcli.jobs.task import TAGS

# What each layer may import, beside the modules at the top of the package, which import no layer.
MATHEMATICS = {"estimators", "artefacts", "noise", "wavelets"}
SHARED = {"report", "parallel"}
BELOW = {
    "cli": {"jobs", "formats", "columns", "pipeline", *SHARED},
    "jobs": {"formats", "columns", "pipeline", *MATHEMATICS, *SHARED},
    "api": {"formats", "columns", "pipeline", *MATHEMATICS, *SHARED},
    "formats": {"columns", *SHARED},
    "columns": SHARED,
    "pipeline": {"columns", *MATHEMATICS, *SHARED},
    "estimators": {"noise", "wavelets", *SHARED},
    "artefacts": {"wavelets", *SHARED},
    "noise": {"wavelets", *SHARED},
    "wavelets": {"parallel"},
    "report": set(),
    "parallel": set(),
}
FORMAT_MODULES = {f"blupcli.formats.{one.module}" for one in FORMATS}
BY_STRING = {
    "blupcli": {"blupcli.api.functions", "blupcli.data"},
    "blupcli.formats.reader": FORMAT_MODULES,
    "blupcli.formats.images.convert": FORMAT_MODULES,
    "blupcli.formats.packing": set(),  # Only the standard library's codecs.
    "blupcli.jobs.work": {f"blupcli.jobs.commands.{command}" for command in TAGS},
}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path.read_text(encoding="utf-8")
    for path in (ROOT / "blupcli").rglob("*.py")
}


def imports_of(module):
    found = set(BY_STRING[module]) if "import_module(" in SOURCES[module] else set()
    for node in ast.walk(ast.parse(SOURCES[module])):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            members = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {member if member in SOURCES else node.module for member in members}
    return found & set(SOURCES)


def layer_of(module):
    name = f"{module}.".split(".")[1]
    return name if name in BELOW else None


def test_no_import_runs_up():
    for module in set(SOURCES) - {"blupcli", "blupcli.__main__"}:
        allowed = {None, layer_of(module), *BELOW.get(layer_of(module), SHARED)}
        assert [(module, other) for other in imports_of(module) if layer_of(other) not in allowed] == []


def test_no_import_runs_in_a_circle():
    order = TopologicalSorter({module: imports_of(module) for module in SOURCES}).static_order()
    assert sorted(order) == sorted(SOURCES)

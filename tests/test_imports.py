"""Imports point one way, and never in a circle."""

import ast
import graphlib

from tests.support import ROOT

LAYERS = [
    {"_native"},
    {"core"},
    {"codecs"},
    {"files"},
    {"analysis", "video", "restoration"},
    {"_info", "_verifying"},
    {"cli", "integrations", "__main__"},
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "pyimgcomp").rglob("*.py")
}


def imports_of(module):
    """Those inside functions too."""
    found = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text())):
        if isinstance(node, ast.ImportFrom):
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            found |= {name if name in MODULES else node.module for name in names}
        elif isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
    return found & set(MODULES) - {"pyimgcomp", module}


GRAPH = {module: imports_of(module) for module in MODULES if module != "pyimgcomp"}


def test_there_is_no_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(GRAPH)


def test_no_layer_imports_a_higher_one():
    def layer(module):
        return next(n for n, names in enumerate(LAYERS) if module.split(".")[1] in names)

    assert [(user, used) for user in GRAPH for used in GRAPH[user] if layer(used) > layer(user)] == []

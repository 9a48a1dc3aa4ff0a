"""The packages' layers depend on each other in one direction only."""

import ast
from collections import Counter
from pathlib import Path

import networkx as nx
import pytest

ROOT = Path(__file__).parents[1]
FILES = {
    ".".join(path.relative_to(base).with_suffix("").parts).removesuffix(".__init__"): path
    for base, package in [(ROOT, "sdaeto_env"), (ROOT / "agents", "sdaeto_agents")]
    for path in (base / package).rglob("*.py")
}
TREES = {module: ast.parse(path.read_text(encoding="utf-8")) for module, path in FILES.items()}
# Lowest first. The last ones hold only public names, and the paths that stored files name.
LAYERS = {
    "sdaeto_env": [
        *("version", "support", "data", "scenario", "scheme", "world"),
        *("kernel", "episode", "pictures", "envs", "wrappers"),
        *("env", "vector", "internal", "__init__"),
    ],
    "sdaeto_agents": [
        *("support", "bound", "baselines", "policy", "networks", "adapters"),
        *("evaluation", "reports", "training", "sweep", "paper", "cli"),
        *("learned", "sb3", "pictures", "__main__", "__init__"),
    ],
}


def imported(module):
    """Our modules that one imports, inside functions and for type checking too."""
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if alias.name in FILES)
        elif isinstance(node, ast.ImportFrom) and node.module in FILES:
            inner = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from (name if name in FILES else node.module for name in inner)


GRAPH = nx.DiGraph([(module, other) for module in FILES for other in imported(module)])


def test_there_is_no_import_circle():
    assert [sorted(one) for one in nx.strongly_connected_components(GRAPH) if len(one) > 1] == []


@pytest.mark.parametrize("depth", [2, 3])
def test_no_two_folders_import_each_other(depth):
    """Not even through other folders. A folder's own modules count as folders."""
    edges = [[tuple(module.split(".")[:depth]) for module in edge] for edge in GRAPH.edges]
    folders = nx.DiGraph([(one, other) for one, other in edges if one != other])
    assert list(nx.simple_cycles(folders)) == []


@pytest.mark.parametrize("package", LAYERS)
def test_no_layer_imports_a_higher_one(package):
    layer = {
        module: [*module.split("."), "__init__"][1]
        for module in FILES
        if module.split(".")[0] == package
    }
    assert set(layer.values()) == set(LAYERS[package])
    height = {module: LAYERS[package].index(name) for module, name in layer.items()}
    assert [(a, b) for a, b in GRAPH.subgraph(layer).edges if height[a] < height[b]] == []


def test_the_agents_use_only_the_envs_public_and_declared_modules():
    allowed = {
        f"sdaeto_env{name}" for name in ("", ".scheme", ".pictures", ".wrappers", ".internal")
    }
    crossing = [edge for edge in GRAPH.edges if edge[0].split(".")[0] != edge[1].split(".")[0]]
    assert len(crossing) > 50
    assert [edge for edge in crossing if edge[1] not in allowed] == []


def test_no_two_classes_share_a_name():
    classes = [
        node for tree in TREES.values() for node in tree.body if isinstance(node, ast.ClassDef)
    ]
    counts = Counter(node.name.lstrip("_") for node in classes)
    assert [name for name, count in counts.items() if count > 1] == []

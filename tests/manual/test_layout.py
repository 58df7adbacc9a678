"""Imports run one way, in the order of the table in docs/method.md."""

import ast
import re
from graphlib import TopologicalSorter
from pathlib import Path

import postsel

ROOT = Path(__file__).parents[2]


def imports(path):
    """What a module imports when it runs, which leaves out ``if TYPE_CHECKING`` blocks."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    tree.body = [
        n for n in tree.body if not (isinstance(n, ast.If) and "TYPE_CHECKING" in ast.dump(n.test))
    ]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports_by_part():
    found = {}
    for path in ROOT.glob("postsel/**/*.py"):
        part = path.relative_to(ROOT / "postsel").parts[0].removesuffix(".py")
        found.setdefault(part, set()).update(imports(path))
    del found["__init__"]
    return found


def test_imports_follow_the_documented_layers():
    layout = (ROOT / "docs" / "method.md").read_text(encoding="utf-8").split("## Layout")[1]
    rows = re.findall(r"^\| (`.*?) \|", layout, re.M)
    layer = {part: i for i, row in enumerate(rows) for part in re.findall(r"`(\w+)", row)}
    graph = {
        part: {name.split(".")[1] for name in names if name.startswith("postsel.")}
        - {part, "__version__", *postsel.__all__}
        for part, names in imports_by_part().items()
    }
    assert set(graph) == set(layer)
    assert not [(a, b) for a, used in graph.items() for b in used if layer[b] > layer[a]]
    TopologicalSorter(graph).prepare()


def test_only_adapters_and_the_command_know_the_libraries_and_the_core_has_no_pandas():
    for part, names in imports_by_part().items():
        libraries = {name.split(".")[0] for name in names}
        assert part in ("adapters", "analysis") or not libraries & {
            "statsmodels",
            "linearmodels",
            "pyfixest",
        }
    for folder in ("rules", "inference/support", "inference/pivots"):
        paths = list((ROOT / "postsel" / folder).glob("*.py"))
        assert paths
        assert not [path for path in paths if "pandas" in imports(path)]

import ast
from functools import cache
from pathlib import Path

import networkx as nx

PACKAGE = Path(__file__).parents[1] / "decentcomm"
LAYERS = [
    "runs",  # only old import paths; on top, so that nothing may use them
    *("cli", "experiments", "api", "report", "jobs", "reference", "results", "store"),
    *("agent", "anomalies", "communities", "solvers", "comm", "data", "model"),
]


@cache
def imports():
    return list(read_imports())


def read_imports():
    """Each module's path within the package, with every name that it imports."""
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            module = path.relative_to(PACKAGE).as_posix()
            if isinstance(node, ast.Import):
                yield from ((module, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{module} has a relative import"
                yield from ((module, f"{node.module}.{alias.name}") for alias in node.names)


def depth(name):
    return LAYERS.index(name) if name in LAYERS else len(LAYERS)


def test_every_package_has_its_layer():
    assert {path.parent.name for path in PACKAGE.glob("*/__init__.py")} == set(LAYERS)


def test_imports_point_down():
    upward = [
        (module, name)
        for module, name in imports()
        if name.startswith("decentcomm.")
        and module not in ("__init__.py", "__main__.py")
        and depth(name.split(".")[1]) < depth(module.split("/")[0])
    ]
    assert upward == []


def test_one_module_alone_imports_mpi4py():
    assert {module for module, name in imports() if name.startswith("mpi4py")} == {"comm/mpi.py"}


def test_scikit_learn_and_igraph_are_never_imported():
    assert [name for _, name in imports() if name.startswith(("sklearn", "igraph"))] == []


def test_the_reference_shares_only_settings_and_constants_with_the_agents():
    below = {"settings", *LAYERS[LAYERS.index("reference") + 1 :]} - {"data"}
    agents = ("numba", *(f"decentcomm.{name}" for name in below))
    shared = {
        name.rpartition(".")[2]
        for module, name in imports()
        if module.startswith("reference/") and name.startswith(agents)
    }
    assert shared == {"Settings", "LEAST_UNIT", "LOUD", "QUIET"}


def test_no_module_imports_from_the_package_root_or_in_a_circle():
    modules = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__")
        for path in PACKAGE.rglob("*.py")
    }
    graph = nx.DiGraph()
    for path, name in imports():
        module = f"decentcomm.{path[:-3].replace('/', '.')}".removesuffix(".__init__")
        imported = name if name in modules else name.rpartition(".")[0]
        if imported in modules:
            graph.add_edge(module, imported)
    assert not list(graph.predecessors("decentcomm"))
    assert not list(nx.simple_cycles(graph))

"""The rooms, their order and their doors, as docs/architecture.md describes them."""

import ast
import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGES = "statespace", "reduction", "solvers"
ROOMS = {
    "statespace": """base compiled numerics autodiff equations agents model linearised dynamics
        lattice storage results""",
    "solvers": """steady perturbation piecewise paths global micro batch estimation experiments
        dynare""",
}
FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for package in PACKAGES
    for file in (ROOT / package).rglob("*.py")
}
TREES = {name: ast.parse(file.read_text("utf-8")) for name, file in FILES.items()}
FOLDERS = {name for name, file in FILES.items() if file.name == "__init__.py"}


def imports(name):
    """Each (module, name) that it takes from the three packages, wherever the statement stands."""
    for node in ast.walk(TREES[name]):
        if isinstance(node, ast.Import):
            yield from ((x.name, "") for x in node.names if x.name in FILES)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{name} has a relative import"
            if node.module in FILES:
                yield from ((node.module, x.name) for x in node.names)


IMPORTS = [(user, *taken) for user in FILES for taken in imports(user)]


def is_within(name, folder):
    return f"{name}.".startswith(f"{folder}.")


def test_there_is_no_circle():
    graph = {name: set() for name in FILES}
    for user, module, name in IMPORTS:
        is_sibling = f"{module}.{name}" in FILES and is_within(user, module)
        graph[user].add(f"{module}.{name}" if is_sibling else module)
    assert len(list(TopologicalSorter(graph).static_order())) == len(FILES) > 100


@pytest.mark.parametrize("package", ROOMS)
def test_a_room_uses_only_those_above_it(package):
    rooms = [f"{package}._{name}" for name in ROOMS[package].split()]
    assert set(rooms) == {name for name in FOLDERS if re.fullmatch(rf"{package}\._\w+", name)}
    for i, room in enumerate(rooms):
        for user, module, _ in IMPORTS:
            if is_within(user, room) and is_within(module, package):
                assert any(is_within(module, above) for above in rooms[: i + 1]), (user, module)
    manual = (ROOT / "docs/architecture.md").read_text("utf-8")
    assert re.findall(rf"^\| `({package}/_\w+)`", manual, re.M) == [
        x.replace(".", "/") for x in rooms
    ]


def test_a_folder_is_entered_by_its_door():
    for user, module, name in IMPORTS:
        assert not name.startswith("_"), (user, module, name)
        if module != "statespace._inside":
            assert is_within(user, module.rpartition(".")[0] or user), (user, module)
        if f"{module}.{name}" in FILES and not is_within(user, module):
            assert (module, module, name) in IMPORTS, f"the door of {module} does not list {name}"


def test_the_packages_meet_at_one_module():
    for user, module, _ in IMPORTS:
        if is_within(user, "statespace.models"):
            assert module == "statespace" or is_within(module, "statespace.models"), user
        elif not is_within(module, user.split(".")[0]):
            assert module in ("statespace", "statespace._inside"), (user, module)


def test_a_name_has_one_meaning():
    defined = Counter(
        node.name
        for module, tree in TREES.items()
        for node in tree.body
        if not module.startswith(("statespace.models", "statespace.plot"))
        and isinstance(node, ast.ClassDef | ast.FunctionDef)
        and (isinstance(node, ast.ClassDef) or node.name[0] != "_")
    )
    assert [name for name, count in defined.items() if count > 1] == []


def test_no_solver_asks_which_law_or_stage_it_has():
    kinds = {
        "Conservative",
        "DEGM",
        "Lottery",
        "CdfLaw",
        "IncomeDraw",
        "Branching",
        "Interim",
        "Older",
        "Choose",
        "Carry",
        "Arrive",
        "Birth",
    }
    telling = kinds | {"conservative", "degm", "lottery", "arrival", "mixture", "ksy", "xpa"}
    for module in (name for name in FILES if not is_within(name, "statespace")):
        for node in ast.walk(TREES[module]):
            is_test = isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
            if is_test or isinstance(node, ast.Compare | ast.Match):
                words = {
                    getattr(x, key, 0) for x in ast.walk(node) for key in ("id", "attr", "value")
                }
                assert not words & telling, (module, ast.unparse(node))

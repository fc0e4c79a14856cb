import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("statespace", "solvers|reduction"),
        ("reduction", "solvers"),
        ("statespace/models", r"statespace\._"),
    ],
)
def test_imports_run_one_way(folder, forbidden):
    files = list((ROOT / folder).rglob("*.py"))
    assert files
    for file in files:
        assert not re.search(rf"^\s*(from|import) ({forbidden})", file.read_text(), re.MULTILINE), (
            file
        )

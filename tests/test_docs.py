"""The manual's code and every example run."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import reduction
import solvers
import statespace

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(p.read_text("utf-8"))
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore:.*ignores the other")
def test_the_code_of_a_page(page, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    exec(compile("\n".join(BLOCK.findall(page.read_text("utf-8"))), page.name, "exec"), {})
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed)


@pytest.mark.parametrize(
    "script", sorted(ROOT.glob("examples/[!_]*.py")), ids=lambda path: path.name
)
@pytest.mark.slow
def test_an_example(script, tmp_path):
    command = [sys.executable, str(script), "--small"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0 and "Warning" not in run.stderr, run.stderr
    printed = run.stdout
    assert "paper" in printed and not re.search(r"\bnan\b", printed)
    for name in re.findall("Wrote (.*)", printed):
        assert (tmp_path / name).stat().st_size > 10_000


def test_the_reference_lists_the_public_names():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference.md").read_text("utf-8")))
    packages = {"statespace": statespace, "reduction": reduction, "solvers": solvers}
    assert listed == {name for package in packages.values() for name in package.__all__} | set(
        packages
    )

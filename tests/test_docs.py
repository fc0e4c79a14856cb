"""The manual's code and every example run, and print the numbers that they are known to print.

`python tests/test_docs.py` writes data/printed.txt again.
"""

import contextlib
import io
import math
import os
import re
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

import pandas
import pytest

import reduction
import solvers
import statespace

ROOT = Path(__file__).resolve().parent.parent
PRINTED = ROOT / "tests/data/printed.txt"
BLOCK = re.compile(r"```python\n(.*?)```", re.DOTALL)
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(p.read_text("utf-8"))
]
NUMBER = re.compile(r"(?<![\w.])-?(?:\d+\.?\d*(?:e[-+]\d+)?|nan\b|inf\b)")
EXAMPLES = sorted(ROOT.glob("examples/[!_]*.py"))
OF_THE_MACHINE = re.compile(
    r"""^(seconds|peak_mb|warm\ start|cold\ start|<Solution).*  # rows of times, memory and ranks
    | .*\d\ [kMGT]B$ | \d+\.\d+\ s\b(?!\.d)
    | ^(?P<first>(\d+\ nodes\ of\ P|neutral|\w+,\ \d+\ x\ \d+)(\ [\d.]+){2}).*  # then times""",
    re.VERBOSE,
)
ROUNDING = 1e-11


def run_page(page):
    """What its code prints, and the names that it leaves."""
    names, screen = {}, io.StringIO()
    whole_tables = pandas.option_context("display.max_columns", None, "display.width", 200)
    with contextlib.redirect_stdout(screen), whole_tables:
        exec(compile("\n".join(BLOCK.findall(page.read_text("utf-8"))), page.name, "exec"), names)
    return screen.getvalue(), names


def run_example(script, folder):
    command = [sys.executable, str(script), "--small"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0 and "Warning" not in run.stderr, run.stderr
    return run.stdout


def portable(printed):
    """The lines with numbers, but for times and memory, and with zeros for rounding errors."""
    lines = (OF_THE_MACHINE.sub(r"\g<first>", " ".join(x.split())) for x in printed.splitlines())
    return [
        NUMBER.sub(lambda x: "0" if abs(float(x[0])) < ROUNDING else x[0], line).strip()
        for line in lines
        if NUMBER.search(line)
    ]


def recorded(name):
    return PRINTED.read_text("utf-8").split(f"## {name}\n")[1].split("\n\n")[0].splitlines()


def agree(found, wanted, places):
    """To five digits; a figure with so many decimal places or more may flip its last one."""
    place = min(Decimal(x).as_tuple().exponent for x in (found, wanted))
    flip = 1.01 * 10.0**place if place <= -places else 0
    return float(found) == pytest.approx(float(wanted), rel=1e-5, abs=max(flip, ROUNDING))


def check_numbers(lines, expected, places=3):
    found, wanted = (
        [(x, line) for line in y for x in NUMBER.findall(line)] for y in (lines, expected)
    )
    for (x, line), (y, old) in zip(found, wanted):
        assert math.isfinite(float(x)) and agree(x, y, places), (
            f"{x} in '{line}' was {y} in '{old}'"
        )
    assert len(found) == len(wanted) > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore:.*ignores the other")
def test_the_code_of_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    printed, names = run_page(page)
    check_numbers(portable(printed), recorded(page.name))
    if page.name == "README.md":
        system = statespace.System(names["steady"])
        assert f"# {system.n_states + system.n_controls} unknowns" in page.read_text("utf-8")


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.name)
@pytest.mark.slow
def test_an_example(script, tmp_path):
    printed = run_example(script, tmp_path)
    check_numbers(portable(printed), recorded(script.name), places=1)
    for name in re.findall("Wrote (.*)", printed):
        assert (tmp_path / name).stat().st_size > 10_000


def test_the_reference_lists_the_public_names():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference.md").read_text("utf-8")))
    packages = {"statespace": statespace, "reduction": reduction, "solvers": solvers}
    assert listed == {name for package in packages.values() for name in package.__all__} | set(
        packages
    )


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "agg"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        outputs = {page.name: portable(run_page(page)[0]) for page in PAGES}
        outputs |= {script.name: portable(run_example(script, folder)) for script in EXAMPLES}
        os.chdir(ROOT)
    sections = ("\n".join([f"## {name}", *lines, ""]) for name, lines in outputs.items())
    PRINTED.write_text("\n".join(sections), "utf-8")

"""Every example runs, and prints the numbers that it is known to print.

`python tests/test_examples.py [example.py ...]` writes data/printed.txt again.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from printed import check_numbers, portable

ROOT = Path(__file__).resolve().parent.parent
PRINTED = ROOT / "tests/data/printed.txt"
EXAMPLES = sorted(ROOT.glob("examples/[!_]*.py"))


def run_example(script, folder):
    command = [sys.executable, str(script), "--small"]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0 and "Warning" not in run.stderr, run.stderr
    return run.stdout


def recorded():
    sections = (x.strip().splitlines() for x in PRINTED.read_text("utf-8").split("## ")[1:])
    return {name: lines for name, *lines in sections}


@pytest.mark.parametrize("script", EXAMPLES, ids=lambda path: path.name)
@pytest.mark.slow
def test_an_example(script, tmp_path):
    printed = run_example(script, tmp_path)
    check_numbers(portable(printed), recorded()[script.name], places=1)
    for name in re.findall("Wrote (.*)", printed):
        assert (tmp_path / name).stat().st_size > 10_000


def test_the_index_lists_every_example():
    listed = re.findall(
        r"^\| \[`(\w+\.py)`\]", (ROOT / "docs/examples.md").read_text("utf-8"), re.M
    )
    assert sorted(listed) == [script.name for script in EXAMPLES]


if __name__ == "__main__":
    outputs, names = recorded(), {Path(name).name for name in sys.argv[1:]}
    with tempfile.TemporaryDirectory() as folder:
        for script in (x for x in EXAMPLES if x.name in names or not names):
            outputs[script.name] = portable(run_example(script, folder))
    sections = ("\n".join([f"## {x.name}", *outputs[x.name], ""]) for x in EXAMPLES)
    PRINTED.write_text("\n".join(sections), "utf-8")

"""Run the manual's programs, and write what they print and draw into it.

    python docs/tools/pages.py [page.md ...]

A page's `python` blocks are one program. What a block prints stands in a `text` block after it. A
picture that the page links is the figure which its program saves under that name.
"""

import contextlib
import io
import os
import re
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib
import pandas

ROOT = Path(__file__).resolve().parents[2]
PICTURES = ROOT / "docs" / "pictures"
BLOCK = re.compile(r"```python\n(?P<code>.*?)```\n(?:\n```text\n(?P<shown>.*?)```\n)?", re.DOTALL)
PICTURE = re.compile(r"!\[[^\]]+\]\((?:docs/)?pictures/([\w-]+\.png)\)")
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return list(BLOCK.finditer(page.read_text("utf-8")))


def run(page):
    """What each block prints. Files are written to the working directory."""
    matplotlib.use("agg")
    from matplotlib import pyplot

    names, printed = {}, []
    whole_tables = pandas.option_context("display.max_columns", None, "display.width", 100)
    with whole_tables, matplotlib.rc_context({"savefig.dpi": 90}):
        for block in blocks(page):
            with contextlib.redirect_stdout(screen := io.StringIO()):
                exec(compile(block["code"], page.name, "exec"), names)
            printed.append("".join(f"{x.rstrip()}\n" for x in screen.getvalue().splitlines()))
    pyplot.close("all")
    return printed


def refresh(page):
    from PIL import Image

    outputs = iter(run(page))

    def with_output(block):
        printed = next(outputs)
        return f"```python\n{block['code']}```\n" + f"\n```text\n{printed}```\n" * bool(printed)

    page.write_text(text := BLOCK.sub(with_output, page.read_text("utf-8")), "utf-8")
    for name in PICTURE.findall(text):
        if Path(name).exists():  # or else it is another page's
            Image.open(name).convert("RGB").quantize(64).save(PICTURES / name, optimize=True)


def main():
    warnings.filterwarnings("ignore", ".*ignores the other")
    names = {Path(name).name for name in sys.argv[1:]}
    for page in (x for x in PAGES if blocks(x) and (x.name in names or not names)):
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            refresh(page)
            os.chdir(ROOT)


if __name__ == "__main__":
    main()

"""Sphinx's settings. The README is the front page, and its table of the manual is the menu."""

import re
import shutil
from pathlib import Path

project = html_title = "hank-statespace"
extensions = ["myst_parser"]
root_doc, include_patterns = "README", ["README.md", "docs/*.md"]
myst_heading_anchors = 4
smartquotes = False
html_theme = "furo"
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}  # for 100 columns
html_show_copyright = html_show_sphinx = html_copy_source = False


def add_menu(app, name, source):
    rows = re.findall(r"^\| ([^|]+) \| (\[.*) \|$", source[0], re.M) if name == root_doc else ()
    for caption, links in rows:
        pages = "\n".join(re.findall(r"\((docs/[\w-]+)\.md\)", links))
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{pages}\n```\n"


def add_index(app, error):
    if not error:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app):
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_index)

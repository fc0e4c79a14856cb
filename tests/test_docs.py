"""The manual's programs run and print what it shows, and its links lead somewhere.

`python docs/tools/pages.py` writes the outputs and the pictures again.
"""

import doctest
import re
from decimal import Decimal

import pytest
import reference
from pages import PAGES, PICTURE, PICTURES, blocks, run
from printed import NUMBER, check_numbers, portable

QUOTED = re.compile(r"\*\*([-−]?\d[\d,]*\.?\d*)(%?)\*\*")
LINK = re.compile(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)")


def each(pages):
    return pytest.mark.parametrize("page", list(pages), ids=lambda page: page.name)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


@each(filter(blocks, PAGES))
@pytest.mark.filterwarnings("ignore:.*ignores the other")
def test_a_page_prints_what_it_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for printed, block in zip(run(page), blocks(page)):
        check_numbers(portable(printed), portable(block["shown"] or ""))


@each(PAGES)
def test_a_number_in_bold_is_one_that_the_page_prints(page):
    """Rounded, with either sign; a per cent may be printed as a share."""
    shown = "".join(block["shown"] or "" for block in blocks(page))
    printed = [abs(float(x)) for x in NUMBER.findall(shown)]
    for text, percent in QUOTED.findall(prose(page)):
        quoted = Decimal(text.replace(",", "").lstrip("-−"))
        reach = 0.501 * 10.0 ** quoted.as_tuple().exponent
        known = printed + [100 * x for x in printed if percent]
        assert any(abs(x - float(quoted)) <= reach for x in known), text


@each(PAGES)
def test_the_links_of_a_page(page):
    for file, anchor in LINK.findall(re.sub(r"`[^`\n]*`", "", prose(page))):
        assert (target := page.parent / file if file else page).exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


def test_each_picture_is_shown_and_is_drawn_by_a_page():
    shown = {name for page in PAGES for name in PICTURE.findall(page.read_text("utf-8"))}
    code = "".join(block["code"] for page in PAGES for block in blocks(page))
    assert shown == {x.name for x in PICTURES.glob("*.png")}
    assert all(code.count(f'"{name}"') == 1 for name in shown)


def test_the_reference_is_fresh_and_has_every_public_name():
    listed = [name for _, names in reference.GROUPS.values() for name in reference.names_in(names)]
    assert sorted(listed) == sorted(reference.PUBLIC)
    assert reference.PAGE.read_text("utf-8") == reference.text(), "python docs/tools/reference.py"


def test_the_examples_in_the_reference():
    examples = re.findall(r"```pycon\n(.*?)```", reference.text(), re.DOTALL)
    runner, imported = doctest.DocTestRunner(), {}
    exec(reference.IMPORTS, imported)
    for text in examples:
        runner.run(doctest.DocTestParser().get_doctest(text, imported.copy(), "example", "", 0))
    assert not runner.failures and len(examples) > 20

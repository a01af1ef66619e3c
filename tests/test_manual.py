"""The manual's links lead somewhere, and its reference covers every command and function."""

import inspect
import re
from pathlib import Path

import pytest

import optistudy
from optistudy.cli.parser import DRAW_TABLES, FIGURES, TABLES, build_parser
from optistudy.dashboard import figures

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    """The text of a page without its blocks of code."""
    return re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))


def anchors(page):
    """The anchors that GitHub gives the headings of a page."""
    headings = re.findall(r"(?m)^#+ (.+)$", prose(page))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def relative_links(page):
    """The file and the anchor of each link that stays within the project."""
    for link in re.findall(r"\]\(([^)\s]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        if "://" not in path:
            yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_relative_link_and_anchor_resolves(page):
    broken = [
        f"{target}#{anchor}"
        for target, anchor in relative_links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]
    assert broken == []


def test_the_readme_links_to_every_page():
    readme, *pages = PAGES
    assert set(pages) - {target for target, _ in relative_links(readme)} == set()


def reference(name):
    return prose(ROOT / "docs" / "reference" / name)


def test_the_reference_has_every_command_with_exactly_its_flags():
    (commands,) = (action.choices for action in build_parser()._actions if action.dest == "command")
    sections = dict(re.findall(r"(?ms)^### `(\w+)`$(.*?)(?=^#|\Z)", reference("commands.md")))
    assert set(sections) == set(commands)
    for name, parser in commands.items():
        flags = {flag for action in parser._actions for flag in action.option_strings} - {"-h", "--help"}
        assert set(re.findall(r"(?<=[` ])--[a-z][a-z-]*", sections[name])) == flags, name


def test_the_reference_has_every_public_name_and_table():
    names = {*optistudy.__all__, *FIGURES, *TABLES, *DRAW_TABLES}
    assert names - set(re.findall(r"`(?:optistudy\.)?(\w+)[`(]", reference("python.md"))) == set()


@pytest.mark.parametrize(
    ("module", "names"),
    [(optistudy, optistudy.__all__), (figures, [*FIGURES, "linked"])],
    ids=["top", "figures"],
)
def test_the_reference_has_every_argument_of_every_function(module, names):
    page = reference("python.md")
    if module is figures:  # Both modules have a function `fit`.
        page = page[page.index("## Figures") :]
    for name in names:
        if inspect.isfunction(function := getattr(module, name)):
            # The page says once that every figure takes a width and a title.
            arguments = set(inspect.signature(function).parameters) - {"width", "title"}
            description = re.search(rf"`{name}\(.*", page)[0]
            assert arguments - set(re.findall(r"\w+", description)) == set(), name

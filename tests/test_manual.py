"""Run the code and commands of the README and the manual, and keep the reference whole."""

import re
import shlex
from pathlib import Path

import pytest

import ifdsolve as ifd
from ifdsolve.cli.app import COMMANDS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(page):
    return re.findall(r"^```(python|sh|console|toml)\n(.*?)^```", text_of(page), re.M | re.S)


def without_gaps(output):
    """The last digits of a gap depend on the processor."""
    return re.sub(r"gap [-+.e\d]+", "gap", output)


@pytest.mark.parametrize(
    "page", [each for each in PAGES if blocks(each)], ids=lambda page: page.stem
)
def test_the_examples_run(page, command, capsys):
    names = {"__name__": "__main__"}
    for kind, code in blocks(page):
        first, _, rest = code.partition("\n")
        if kind == "python":
            exec(compile(code, str(page), "exec"), names)
        elif kind == "toml":
            Path(first.removeprefix("# ")).write_text(code, encoding="utf-8")
        else:
            for line in code.splitlines() if kind == "sh" else [first.removeprefix("$ ")]:
                program, *arguments = shlex.split(line)
                capsys.readouterr()
                status, out, messages = command(*arguments)
                assert (program, status) == ("ifdsolve", 0), messages
                assert kind == "sh" or without_gaps(out) == without_gaps(rest)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    assert page == PAGES[0] or page.relative_to(ROOT).as_posix() in text_of("README.md")
    for link in re.findall(r'(?:\]\(|src=")((?!https:)[^)"\s]+)[)"]', text_of(page)):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


@pytest.mark.parametrize(
    ("names", "page"),
    [
        (ifd.__all__ + ifd.plot.__all__, "reference/python"),
        (ifd.rules.__all__, "dynamics"),
        (ifd.testing.__all__, "testing"),
        (list(ifd.Status), "verdicts"),
    ],
)
def test_every_public_name_is_in_the_manual(names, page):
    text = text_of(f"docs/{page}.md")
    assert [name for name in names if not re.search(rf"[`.]{name}\b", text)] == []


def test_every_option_is_in_the_reference(command):
    text = text_of("docs/reference/command-line.md")
    for name in COMMANDS:
        options = re.findall(r"^  (--[\w-]+)", command(name, "--help")[1], re.M)
        assert [each for each in [f"`{name}", *options] if each not in text] == []

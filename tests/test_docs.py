"""The README and docs/ link to what exists, and show only commands and options that exist."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from sondematch.cli import build_app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture(scope="module")
def program():
    return typer.main.get_command(build_app())


def anchors(page):
    """As GitHub makes them from headings."""
    headings = re.findall(r"^#+ (.*)", FENCED.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(text, page):
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", FENCED.sub("", text)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            yield link


def command_lines(text):
    """What follows `sondematch` in blocks of shell and in inline code."""
    lines = [line for kind, block in FENCED.findall(text) if kind != "python" for line in block.splitlines()]
    lines += [" ".join(span.split()) for span in re.findall(r"`([^`]+)`", FENCED.sub("", text))]
    return [found[1] for line in lines if (found := re.match(r"(?:Run |\.venv/bin/)?sondematch (.+)", line))]


def options_of(command):
    return {name: option for option in command.params for name in (*option.opts, *option.secondary_opts)}


def unknown_words(line, program):
    command, words = program, iter(shlex.split(line, comments=True))
    for word in words:
        name = word.strip("[]").partition("=")[0]
        if re.match(r"--?[a-z]", name) and name != "--help":
            option = (options_of(program) | options_of(command)).get(name)
            if option is None:
                yield name
            elif not option.is_flag and "=" not in word:
                next(words, None)
        elif hasattr(command, "commands") and word.islower() and name != "--help":  # NAME is a placeholder.
            if word not in command.commands:
                yield word
                return
            command = command.commands[word]


@each_page
def test_links_resolve(page):
    assert list(broken_links(page.read_text(encoding="utf-8"), page)) == []


@each_page
def test_command_lines_name_real_commands_and_options(page, program):
    lines = command_lines(page.read_text(encoding="utf-8"))
    assert [(line, word) for line in lines for word in unknown_words(line, program)] == []


def test_the_readme_links_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"({page.relative_to(ROOT)})" not in readme] == []


def test_the_checks_see_a_wrong_link_command_and_option(program):
    text = (
        "[a](docs/none.md) [b](docs/sql.md#none) [c](docs/sql.md#cookbook) `sondematch report\nbais`\n"
        "```\nsondematch --home h ingest a --rered  # --no\nsondematch report bias --night --site LIN\n```\n"
    )
    assert list(broken_links(text, PAGES[0])) == ["docs/none.md", "docs/sql.md#none"]
    assert [word for line in command_lines(text) for word in unknown_words(line, program)] == ["--rered", "bais"]

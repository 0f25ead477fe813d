"""The manual links to what exists, shows only commands and options that exist, and builds as a site."""

import inspect
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import sondematch
from sondematch.cli import build_app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)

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
    lines = [line.strip() for kind, block in FENCED.findall(text) if kind != "python" for line in block.splitlines()]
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


@pytest.fixture(scope="module")
def damaged_site(tmp_path_factory):
    """A copy of the manual with a wrong link and a wrong anchor, built as `make docs` builds it."""
    copy = tmp_path_factory.mktemp("manual")
    for folder in ("docs", ".ci"):
        shutil.copytree(ROOT / folder, copy / folder)
    for name in ("mkdocs.yml", "README.md", "CHANGELOG.md", "CONTRIBUTING.md"):
        shutil.copy(ROOT / name, copy)
    (copy / "sondematch").symlink_to(ROOT / "sondematch")
    for name, link in (("README.md", "docs/no-page.md"), ("docs/sql.md", "../README.md#no-anchor")):
        with (copy / name).open("a", encoding="utf-8") as page:
            page.write(f"\n[broken]({link})\n")
    build = subprocess.run([sys.executable, "-m", "mkdocs", "build"], cwd=copy, capture_output=True, text=True)
    return build, copy / "site"


def test_the_site_fails_on_a_broken_link_or_anchor_and_on_nothing_else(damaged_site):
    build, _ = damaged_site
    warnings = [line for line in build.stderr.splitlines() if line.startswith("WARNING")]
    assert build.returncode == 1
    assert sorted(re.findall(r"no-page|no-anchor|$", line)[0] for line in warnings) == ["no-anchor", "no-page"], (
        warnings
    )


def test_the_site_loads_nothing_from_another_host(damaged_site):
    _, site = damaged_site
    html = "".join(page.read_text(encoding="utf-8") for page in site.glob("*.html"))
    loaded = re.findall(r'<(?:script|link|img)\b[^>]*?\b(?:src|href)="([^"]+)"', html)
    assert any(address.endswith(".js") for address in loaded)
    assert [address for address in loaded if "//" in address] == []


def test_the_site_has_every_public_name_with_its_parameters(damaged_site):
    _, site = damaged_site
    reference = (site / "python.html").read_text(encoding="utf-8")
    names = [name for name in sondematch.__all__ if name != "__version__"]
    assert [name for name in names if f'id="sondematch.{name}"' not in reference] == []

    methods = [each for name, each in vars(sondematch.Archive).items() if not name.startswith("_")]
    functions = [each for name in names if inspect.isfunction(each := getattr(sondematch, name))]
    for function in (*methods, *functions):
        parameters = inspect.signature(function).parameters.keys() - {"self"}
        assert parameters <= set(re.findall(r"^ +\**(\w+): ", function.__doc__, re.MULTILINE)), function.__name__

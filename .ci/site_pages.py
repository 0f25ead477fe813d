"""MkDocs hooks that complete the site with what is not under docs/.

The Markdown is written to be read on a git host, where the README, the changelog and the guide for contributors lie at
the root. Here they become pages of the site, and links to and from them are adjusted. MkDocs then checks every link.
"""

import ast
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[1]
ROOT_PAGES = {"README.md": "index.md", "CHANGELOG.md": "changelog.md", "CONTRIBUTING.md": "contributing.md"}
_LINK_TARGET = re.compile(r"(?<=\]\()[^)#\s]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name, name_on_site in ROOT_PAGES.items():
        files.append(File.generated(config, name_on_site, abs_src_path=str(ROOT / name)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    is_from_root = page.file.src_uri in ROOT_PAGES.values()

    def target_on_site(link: re.Match[str]) -> str:
        if is_from_root:
            return ROOT_PAGES.get(link[0], link[0].removeprefix("docs/"))
        return {f"../{name}": on_site for name, on_site in ROOT_PAGES.items()}.get(link[0], link[0])

    markdown = _LINK_TARGET.sub(target_on_site, markdown)
    if page.file.src_uri == "python.md":
        markdown += "".join(f"\n::: sondematch.{name}\n" for name in _public_names())
    return markdown


def _public_names() -> list[str]:
    """The functions in `sondematch.__all__`, and then its classes. The package is parsed, not imported."""
    module = ast.parse((ROOT / "sondematch" / "__init__.py").read_bytes())
    assignments = [statement for statement in module.body if isinstance(statement, ast.Assign)]
    (names,) = [ast.literal_eval(each.value) for each in assignments if ast.unparse(each.targets[0]) == "__all__"]
    return sorted((name for name in names if not name.startswith("_")), key=lambda name: name[0].isupper())

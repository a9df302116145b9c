"""MkDocs's hooks. The pages are written to be read in the repository, and are adapted here."""

import html
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]

_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_config(config: MkDocsConfig) -> None:
    """The pages of validation are in the order of their own index."""
    parts = (part for section in config.nav[1:] for own in section.values() for part in own)
    (pages,) = (part["Validation"] for part in parts if "Validation" in _titles(part))
    linked = (_in_site(path) for path in _linked("docs/validation.md"))
    pages += dict.fromkeys(page for page in linked if page.startswith("validation/"))


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Add the README, and whatever else outside docs/ a page leads to."""
    waiting = ["README.md", *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    seen = set()
    while waiting:
        path = waiting.pop()
        if path in seen or not (ROOT / path).exists():
            continue
        seen.add(path)
        if not path.startswith("docs/"):
            files.append(File.generated(config, _in_site(path), content=_content(path)))
        if _in_site(path).endswith(".md"):
            waiting += _linked(path)


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    own = page.file.src_uri
    source = "README.md" if own == "index.md" else f"docs/{own}".removeprefix("docs/repository/")

    def moved(link: re.Match[str]) -> str:
        return posixpath.relpath(
            _in_site(_resolved(source, link[0])), posixpath.dirname(own) or "."
        )

    return _LINK.sub(moved, markdown)


def on_page_content(content: str, **_: object) -> str:
    """Equations become MathML, which browsers draw with no script."""

    def drawn(found: re.Match[str]) -> str:
        if found[1] == "span":
            return convert(html.unescape(found[2]))
        block = convert(html.unescape(found[2]), display="block")
        return f'<div style="overflow-x: auto; padding: 0.3em 0">{block}</div>'

    return _MATH.sub(drawn, content)


def _titles(part: str | dict[str, object]) -> list[str]:
    return list(part) if isinstance(part, dict) else []


def _resolved(source: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def _linked(path: str) -> Iterator[str]:
    source = f"{path}/index.md" if (ROOT / path).is_dir() else path
    return (_resolved(source, link) for link in _LINK.findall(_content(path)))


def _in_site(path: str) -> str:
    """Where a path of the repository is. A folder gets a list, and a browser shows a .txt."""
    if path == "README.md":
        return "index.md"
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    if (ROOT / path).is_dir():
        return f"repository/{path}/index.md"
    return f"repository/{path}" + ("" if path.endswith(".md") else ".txt")


def _content(path: str) -> str:
    if not (ROOT / path).is_dir():
        return (ROOT / path).read_text(encoding="utf-8")
    names = sorted(each.name for each in (ROOT / path).iterdir() if each.is_file())
    return f"# {path}\n\n" + "".join(f"- [{name}]({name})\n" for name in names)

"""The reference pages of the commands and of the Python API, from their own help and docstrings."""

import inspect
import re
from typing import Any

import typer

import targwas
from targwas.cli.app import app

_GENERATED = "<!-- Written by `make generated` from the source. -->\n"
_WIDTH = 88


def command_reference() -> str:
    group: Any = typer.main.get_command(app)
    top = group.make_context("targwas", [], resilient_parsing=True, terminal_width=_WIDTH)
    parts = [f"{_GENERATED}\n# Commands\n\n```text\n{group.get_help(top)}\n```\n"]
    for name, command in group.commands.items():
        own = command.make_context(name, [], top, resilient_parsing=True)
        parts.append(f"## `targwas {name}`\n\n```text\n{command.get_help(own)}\n```\n")
    return "\n".join(parts)


def api_reference() -> str:
    parts = [f"{_GENERATED}\n# Python reference\n\n[Python API](python.md) shows these in use.\n"]
    names = [name for name in targwas.__all__ if not name.startswith("_")]
    for name in sorted(names, key=lambda name: name != "estimate"):
        member = getattr(targwas, name)
        parts.append(_entry("##", name, member))
        own = vars(member).items() if inspect.isclass(member) else ()
        methods = ((key, each) for key, each in own if inspect.isfunction(each) and key[0] != "_")
        parts += [_entry("###", f"{name}.{key}", each) for key, each in methods]
    return "\n".join(parts)


def _entry(level: str, name: str, member: Any) -> str:
    """Users make effects and call functions. Results and errors come to them, with no call."""
    called = inspect.isfunction(member) or issubclass(member, targwas.Effect)
    call = f"```text\n{_call(name, member)}\n```\n\n" if called else ""
    return f"{level} `{name}`\n\n{call}{_as_markdown(inspect.getdoc(member) or '')}\n"


def _call(name: str, member: Any) -> str:
    signature = inspect.signature(member)
    bare = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    line = f"{name}{inspect.Signature(bare)}"
    if len(line) <= _WIDTH:
        return line
    return line.replace("(", "(\n    ", 1).replace(", ", ",\n    ")[:-1] + ",\n)"


def _as_markdown(docstring: str) -> str:
    """From Google's style, in which a section is a title and an indented body."""

    def section(found: re.Match[str]) -> str:
        title, body = found[1], inspect.cleandoc("\n" + found[2])
        if title in ("Args", "Raises"):
            body = re.sub(r"^(\S[^:]*): ", r"- `\1`: ", body, flags=re.MULTILINE)
        elif body.startswith(">>>"):
            body = f"```pycon\n{body}\n```"
        return f"**{'Arguments' if title == 'Args' else title}**\n\n{body}\n"

    return re.sub(r"^(\w+):\n((?: {4}.*\n?)+)", section, docstring, flags=re.MULTILINE).strip()

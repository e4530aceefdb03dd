"""A MkDocs hook that writes the reference of commands from their own help texts."""

import inspect
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any

import typer

from acdstream.cli.app import app
from acdstream.settings.template import choices_of

_MARKER = "<!-- commands -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    return markdown.replace(_MARKER, "\n\n".join(_blocks())) if _MARKER in markdown else markdown


def _blocks() -> Iterator[str]:
    """A group of flags that several commands have is given once, at the end."""
    root: Any = typer.main.get_command(app)
    commands = {name: root.get_command(None, name) for name in root.list_commands(None)}
    tables = {name: _tables(command) for name, command in commands.items()}
    uses = Counter(group for groups in tables.values() for group in groups.items())
    shared: dict[str, str] = {}
    for (title, table), count in uses.most_common():
        if title and count > 1:
            shared.setdefault(title, table)

    panel = None
    for name, command in commands.items():
        if command.rich_help_panel != panel:
            panel = command.rich_help_panel
            yield f"## {panel}"
        yield f"### {name} {{#command-{name}}}"
        yield inspect.cleandoc(command.help)
        links = []
        for title, table in tables[name].items():
            if shared.get(title) == table:
                links.append(f"[{title}](#{_anchor(title)})")
            else:
                yield table
        if links:
            yield f"It also takes these shared flags: {', '.join(links)}."
    yield "## Shared flags"
    for title, table in shared.items():
        yield f"### {title} {{#{_anchor(title)}}}"
        yield table


def _tables(command: Any) -> dict[str, str]:
    """By the title of their panel in `--help`, which is empty for the command's own flags."""
    rows = defaultdict(list)
    for parameter in sorted(command.params, key=lambda each: each.param_type_name != "argument"):
        if not parameter.hidden:
            rows[parameter.rich_help_panel or ""].append(_row(parameter))
    return {
        title: "\n".join([f"| {title or 'Argument or flag'} | Meaning |", "|---|---|", *lines])
        for title, lines in sorted(rows.items(), key=lambda group: bool(group[0]))
    }


def _row(parameter: Any) -> str:
    is_switch = getattr(parameter, "is_flag", False)
    if parameter.param_type_name == "argument":
        usage = parameter.metavar or parameter.name.upper()
    else:
        usage = " / ".join([*parameter.opts, *parameter.secondary_opts])
        usage += "" if is_switch else f" {parameter.metavar or 'VALUE'}"
    meaning = " ".join((parameter.help or "").split())
    if choices := choices_of(parameter.type_descriptor.annotation):
        meaning += f" {choices}"
    shows_default = getattr(parameter, "show_default", True) and not is_switch
    if shows_default and parameter.default not in (None, ""):
        meaning += f" Default: `{parameter.default}`."
    if parameter.envvar:
        meaning += f" Variable: `{parameter.envvar}`."
    return f"| `{usage}` | {meaning.replace('|', '&#124;')} |"


def _anchor(title: str) -> str:
    return "flags-" + "".join(each if each.isalnum() else "-" for each in title.lower())

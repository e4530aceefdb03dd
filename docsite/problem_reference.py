"""A MkDocs hook that writes the reference of the live service's problems."""

from acdstream.problems import PROBLEMS

_MARKER = "<!-- problems -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    rows = [f"| `{name}` | {meaning} |" for name, meaning in PROBLEMS.items()]
    table = ["| Problem | What it means, and what to do |", "|---|---|", *rows]
    return markdown.replace(_MARKER, "\n".join(table))

"""`acdstream init`."""

from pathlib import Path
from typing import Annotated

import typer

from acdstream.errors import InputError


def init(
    file: Annotated[
        Path, typer.Argument(metavar="FILE.toml", help="Where to write; - prints it.")
    ] = Path("acdstream.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace a file that exists.")] = False,
) -> None:
    """Write a settings file that lists every setting with its default and its meaning.

    Example: `acdstream init`, then `acdstream replay trades.csv --config acdstream.toml`
    """
    from acdstream.settings.template import settings_template

    if str(file) == "-":
        print(settings_template())
        return
    try:
        with file.open("w" if force else "x", encoding="utf-8") as opened:
            opened.write(settings_template())
    except FileExistsError:
        raise InputError(f"{file} exists: name another file, or pass --force") from None
    except OSError as error:
        raise InputError(f"{file}: cannot write it: {error.strerror}") from None
    print(f"Wrote {file}. Use it with --config {file}")

"""Text files as editors and shells save them: in UTF-8, UTF-16 or UTF-32."""

import codecs
from pathlib import Path

from acdstream.errors import InputError

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of UTF-16."""
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.35 * len(head) > 20 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def read_saved_text(path: Path, what: str, errors: str = "strict") -> str:
    """The whole of a small file. `what` it holds is for the message if it cannot be read."""
    try:
        content = path.read_bytes()
        text = content.decode(marked_encoding(content[:4096]) or "utf-8", errors)
    except OSError as error:
        raise InputError(f"{path}: cannot read {what}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not UTF-8. Save the file as UTF-8.") from None
    return text.removeprefix("\ufeff")

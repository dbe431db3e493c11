"""Text files in any usual encoding."""

import codecs
from pathlib import Path

from ..errors import InputError
from .limits import MAX_TEXT_BYTES, require_within

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"), (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
)  # fmt: skip


def read_text(path: Path, limit: int = MAX_TEXT_BYTES, *, names_matter: bool = False) -> str:
    """With \\n for every line ending. A legacy code page can only be guessed, which will do for numbers."""
    require_within(path.name, "bytes of text", path.stat().st_size, limit)
    raw = path.read_bytes()
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and raw[:200].count(0) > len(raw[:200]) // 4:
        encoding = "utf-16-be" if raw[0:200:2].count(0) > raw[1:200:2].count(0) else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if names_matter:
            raise InputError(f"{path.name} is in an old encoding that cannot be told.", "Save it as UTF-8.") from None
        text = raw.decode("cp1252", errors="replace")
    text = text.rstrip("\x00\x1a")
    if "\x00" in text:
        raise InputError(f"{path.name} is not a text file.", "Export it as text or CSV.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")

"""Reads a user's text file, in whatever encoding an editor or a spreadsheet saved it."""

import codecs
from pathlib import Path

from hcnsim.pipeline.errors import InputError

_MARKS = (  # UTF-32 first: its mark begins like that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path, if_too_large: str = "Shorten it.", most_bytes: int = 32 << 20) -> tuple[str, bool]:
    """The text with plain line ends, and whether its encoding is certain.

    A legacy code page cannot be told from its bytes. Such a file is read as Windows-1252, which keeps ASCII
    right and keeps different letters different.
    """
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from error
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path} is a workbook or an archive. Save it as plain text or CSV.")
    if len(content) > most_bytes:
        raise InputError(f"{path} is larger than {most_bytes >> 20} MiB. {if_too_large}")
    marked = next((encoding for mark, encoding in _MARKS if content.startswith(mark)), None)
    if not marked and content.count(0) > len(content) // 4:
        marked = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text, certain = content.decode(marked or "utf-8"), True
    except UnicodeDecodeError as error:
        if marked:
            raise InputError(f"{path} is not valid {marked} at byte {error.start}. Save it again as UTF-8.") from error
        text, certain = content.decode("cp1252", errors="backslashreplace"), False
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Save it as UTF-8 text.")
    return text, certain

"""The one place where users' files are opened and decoded."""

import codecs
from pathlib import Path

from lecosim.community.errors import InputError, suggest

MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path) -> str:
    """UTF-8, or what a byte-order mark declares, with any kind of line ends."""
    try:
        raw = path.read_bytes()
    except FileNotFoundError:
        alike = sorted(other.name for other in path.parent.glob(f"*{path.suffix}"))
        remedy = suggest(path.name, alike) if alike else "Correct the path."
        raise InputError(f"there is no file {path}. {remedy}") from None
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}). Name a file that you may read.") from None
    encoding = next((name for mark, name in MARKS.items() if raw.startswith(mark)), "utf-8-sig")
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path.name}, line {line}, is not UTF-8 text. Save the file as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path.name} is not UTF-8 text. Save the file as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n")

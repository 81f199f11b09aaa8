"""From bytes to text."""

import codecs
import re

import chardet

from moarm_data.errors import InputError

# With more code pages to choose from, short Western files are often taken for another.
ENCODINGS = ["ascii", "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
ENCODINGS += ["cp1252", "cp1251", "cp932", "gb18030", "cp949"]
_OTHER_FILES = {
    (b"%PDF-",): "a PDF document",
    (b"\x89PNG", b"\xff\xd8\xff"): "a picture",
    (b"\x1f\x8b",): "a compressed archive",
    (b"<?xml",): "an XML document",
    (b"<!DOCTYPE", b"<!doctype", b"<html"): "a web page",
    (b'[{"', b'{"'): "JSON",
}


def not_a_table(what: str) -> InputError:
    return InputError(f"This file is {what}, not a table. Save the table as CSV, XLSX or Parquet.")


def decode(content: bytes, encoding: str | None) -> tuple[str, str]:
    """The text with its byte-order mark, if any; and its encoding."""
    for starts, what in _OTHER_FILES.items():
        if content.startswith(starts):
            raise not_a_table(what)
    name = (
        encoding
        or chardet.detect(
            content, max_bytes=len(content) + 1, include_encodings=ENCODINGS, compat_names=False
        )["encoding"]
    )
    name = "utf-8" if name in (None, "ascii") else name  # a fill may need more than ASCII
    try:
        name = codecs.lookup(name).name.removesuffix("-sig")
        (text := content.decode(name)).encode()  # some codecs let through what is no character
    except (LookupError, TypeError):
        raise InputError(f"There is no text encoding {name!r}. Try 'utf-8' or 'cp1252'.") from None
    except UnicodeError as error:
        _require_text(content.decode("latin-1") * (not encoding))
        line = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"Line {line:,} is not valid {name} text. Choose another encoding, or save as UTF-8."
        ) from None
    _require_text(text)
    return text, name


def _require_text(text: str) -> None:
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", head := text[:20_000])) > 1 + len(head) / 100:
        raise not_a_table("binary data")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line:,} holds a zero byte, which text never does. Remove it, or export the"
            " table again."
        )

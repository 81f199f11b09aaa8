"""From bytes to text."""

import codecs
import re

import charset_normalizer

from moarm_core.errors import InputError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_OTHER_FILES = {
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"\x1f\x8b": "a compressed archive",
    b"<?xml": "an XML document",
    b"<!DOCTYPE": "a web page",
    b"<!doctype": "a web page",
    b"<html": "a web page",
    b'[{"': "JSON",
    b'{"': "JSON",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def not_a_table(what: str) -> InputError:
    return InputError(f"This file is {what}, not a table. Save the table as CSV, XLSX or Parquet.")


def decode(content: bytes, encoding: str | None) -> tuple[str, str, bool]:
    """The text with its byte-order mark, if any; its encoding; and whether that is only a guess."""
    for start, what in _OTHER_FILES.items():
        if content.startswith(start):
            raise not_a_table(what)
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    try:
        chosen = codecs.lookup(encoding).name.removesuffix("-sig") if encoding else None
        if chosen is None or (marked or "").startswith(chosen):
            chosen = marked
        name = chosen or _guess(content)
        text = content.decode(name)
        if encoding:
            text.encode()  # some codecs let through what is not a character
    except (LookupError, TypeError):
        raise InputError(
            f"There is no text encoding {encoding!r}. Try 'utf-8' or 'cp1252'."
        ) from None
    except UnicodeError as error:
        line = content[: getattr(error, "start", 0)].count(b"\n") + 1
        raise InputError(
            f"Line {line:,} is not valid {name} text. Choose another encoding, or save as UTF-8."
        ) from None
    head = text[:20_000]
    if len(_CONTROL.findall(head)) > 1 + len(head) / 100:
        raise not_a_table("binary data")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line:,} holds a zero byte, which text never does. Remove it, or export the"
            " table again."
        )
    return text, name, chosen is None and not name.startswith("utf")


def _decodes(content: bytes, encoding: str) -> bool:
    try:
        content.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _guess(content: bytes) -> str:
    head = content[:4000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > max(len(head) / 5, 0.8 * head.count(0)):
            return name
    if content.isascii():
        return "utf-8"
    # Valid sequences are no accident: among many of them, a bad byte is damage to be named.
    lenient = content.decode("utf-8", "replace")
    bad = lenient.count("\ufffd")
    if not bad or _decodes(content, "utf-8") or len(re.findall(r"[^\x00-\x7f]", lenient)) > 3 * bad:
        return "utf-8"
    # Accents stand alone in Western text, where statistical detectors are unreliable.
    start = max(0, re.search(rb"[\x80-\xff]|$", content).start() - 200)  # type: ignore[union-attr]
    sample = content[start : start + 200_000]
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(len(set(run)) for run in runs) < 1.6 * len(runs) and _decodes(content, "cp1252"):
        return "cp1252"
    usual = [
        "cp1252",
        "cp1250",
        "cp1251",
        "cp1253",
        "cp1255",
        "cp1256",
        "cp932",
        "gb18030",
        "cp949",
        "big5",
    ]
    best = charset_normalizer.from_bytes(
        sample.rpartition(b"\n")[0] or sample, threshold=1.0, cp_isolation=usual
    ).best()
    return best.encoding if best and _decodes(content, best.encoding) else "latin-1"

"""From bytes to text."""

import codecs
import re
from itertools import islice

import chardet

from moarm_data.errors import InputError

UNICODE = ["ascii", "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]
# Those in which Windows saves a spreadsheet as text.
CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1253": "Greek",
    "cp1254": "Turkish",
    "cp1255": "Hebrew",
    "cp1256": "Arabic",
    "cp1257": "Baltic",
    "cp874": "Thai",
    "cp932": "Japanese",
    "gb18030": "simplified Chinese",
    "big5hkscs": "traditional Chinese",
    "cp949": "Korean",
}
WESTERN = "cp1252"
# A reading must score so many times as high as any other. Western text with few accents often
# scores higher as something else, and the reverse is rare, so other readings need more.
WESTERN_LEAD, OTHER_LEAD, FEWEST_OTHER_LETTERS = 1.05, 1.5, 4
MOST_LINES = 5000  # that the encoding is told from
# Signs such as € ° µ ’ and the £ of £5 tell no language, and mislead a model of letters.
_SIGNS = re.compile(rb"[\x80\x85\x91-\x97\xa0\xa7\xb0-\xb2\xb5]|\xa3(?![a-z\x80-\xff])|m\xb3")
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


def decode(content: bytes, encoding: str | None, earlier: str | None = None) -> tuple[str, str]:
    """The text with its byte-order mark, if any; and its encoding.

    A few rows can't tell one code page from another, so that of a model's own file, the `earlier`
    one, is taken to hold.
    """
    for starts, what in _OTHER_FILES.items():
        if content.startswith(starts):
            raise not_a_table(what)
    name = encoding or _detected(content, earlier)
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


def _detected(content: bytes, earlier: str | None) -> str:
    sample = _telling_part(content)
    if not sample:  # a fill may need more than ASCII
        return earlier or ("utf-8" if content.isascii() else WESTERN)
    found = chardet.detect_all(
        sample,
        ignore_threshold=True,
        include_encodings=[*UNICODE, *([earlier] if earlier in CODE_PAGES else CODE_PAGES)],
        no_match_encoding=None,
        compat_names=False,
    )
    best = found[0]["encoding"]
    if best not in CODE_PAGES:
        return "utf-8" if best in (None, "ascii") else str(best)
    if earlier:
        return earlier
    text = sample.decode(best, "replace")
    is_western = text == sample.decode(WESTERN, "replace")
    least = found[0]["confidence"] / (WESTERN_LEAD if is_western else OTHER_LEAD)
    close = [str(other["encoding"]) for other in found if other["confidence"] > least]
    rivals = [n for n in close if n in CODE_PAGES and sample.decode(n, "replace") != text]
    letters = {byte for byte in sample if byte > 127}
    if rivals or (not is_western and len(letters) < FEWEST_OTHER_LETTERS):
        _require_text(content.decode("latin-1"))
        raise _which_encoding(sample, [best, *rivals[:1], WESTERN])
    return WESTERN if is_western else best


def _telling_part(content: bytes) -> bytes:
    """The distinct cells with letters beyond ASCII, which would drown among a table's digits."""
    if b"\0" in content[:1000]:  # as in UTF-16, whose bytes can't be split
        return content
    lines = islice((line for line in content.splitlines() if not line.isascii()), MOST_LINES)
    cells = re.split(rb'[,;\t"]', b",".join(lines))
    telling = (cell for cell in dict.fromkeys(cells) if not _SIGNS.sub(b"", cell).isascii())
    return b"".join(cell + b" " for cell in telling)


def _which_encoding(sample: bytes, names: list[str]) -> InputError:
    texts = {sample.decode(name, "replace"): name for name in names}
    readings = [f"{text[:40].strip()!r} in {n} ({CODE_PAGES[n]})" for text, n in texts.items()]
    return InputError(
        f"The file is not UTF-8, and its letters could be {' or '.join(readings)}. Set the encoding"
        " (--encoding in a command, or under 'How the file was read' in the app), or save the file"
        " as UTF-8."
    )


def _require_text(text: str) -> None:
    if len(re.findall(r"[\x00-\x08\x0e-\x19]", head := text[:20_000])) > 1 + len(head) / 100:
        raise not_a_table("binary data")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"Line {line:,} holds a zero byte, which text never does. Remove it, or export the"
            " table again."
        )

"""Numbers as people write them: 1,234.5, 1.234,5, 12%, $5, (7), 7-."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cache
from unicodedata import normalize

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

_SPACES = " \u00a0\u202f\u2009"
_UNIT = "(?:[$€£¥₹]|R\\$|US\\$|CHF|EUR|USD|GBP)"
_WIDE = "[０-９]"
_PLAIN = r"^[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d{1,3})?$"
# Leading zeros and more digits than a float holds: such a cell is a code, not an amount.
_CODE = r"^(0\d+|\+\d{8,}|-?\d{16,})$"


@cache
def _pattern(decimal: str) -> str:
    grouping = f"[{'.' if decimal == ',' else ','}'’{_SPACES}]"
    indian = rf"[1-9]\d?(?:{grouping}\d\d)+{grouping}\d{{3}}"
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:{grouping}\d{{3}})+|{indian})"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d{{1,3}})?"
    amount = rf"(?:{_UNIT}[{_SPACES}]?)?[-+−]?{digits}(?:[{_SPACES}]?(?:%|{_UNIT}))?"
    return rf"^(?:{amount}|[-+−]{_UNIT}{digits}|\((?:{_UNIT})?{digits}\)|{digits}-)$"


NUMBER = f"{_PLAIN}|{_pattern('.')}|{_pattern(',')}"


def matches(cells: pa.Array, pattern: str) -> np.ndarray:
    # Arrow compiles the pattern at each call, which takes longer than matching a few cells.
    if len(cells) < 2000:
        search = re.compile(pattern, re.ASCII).search
        return np.array([bool(search(cell)) for cell in cells.to_pylist()], dtype=bool)
    return pc.match_substring_regex(cells, pattern).to_numpy(zero_copy_only=False)


def all_match(cells: pa.Array, pattern: str) -> bool:
    return all(matches(part, pattern).all() for part in (cells[:1], cells))


def is_number(cells: pa.Array) -> np.ndarray:
    return matches(cells, NUMBER)


def decimal_votes(cells: pa.Array) -> Counter[str]:
    """How many cells can be read with only a point, and with only a comma, as the decimal mark."""
    point, comma = matches(cells, _pattern(".")), matches(cells, _pattern(","))
    return +Counter({".": int((point & ~comma).sum()), ",": int((comma & ~point).sum())})


def two_way_number(cells: pa.Array) -> str | None:
    """A cell like 1,234, which is a thousand times larger under one mark than under the other."""
    found = cells.filter(matches(cells, r"^\D{0,5}[1-9]\d{0,2}[.,]\d{3}\D{0,4}$"))
    return found[0].as_py() if len(found) else None


def mark_by_size(cells: pa.Array) -> str | None:
    """The decimal mark under which cells like 1.175 are of a size with whole ones such as 306."""
    if not (example := two_way_number(cells)):
        return None
    own, whole = "," if "," in example else ".", matches(cells, r"^[^.,]*$")
    sizes = [np.abs(parse_numbers(cells.filter(part), own)) for part in (whole, ~whole)]
    if not (sizes[0] > 0).any() or not sizes[0].max() < 1000:
        return None
    # Counts that pass 1,000 come near it from below, and decimals would not all be far smaller.
    is_grouped = sizes[0].max() >= 100 and np.median(sizes[1]) < np.median(sizes[0]) / 10
    return {".": ",", ",": "."}[own] if is_grouped else None


def has_codes(cells: pa.Array) -> bool:
    return bool(matches(cells, _CODE).any())


def parse_numbers(cells: pa.Array, decimal: str) -> np.ndarray:
    """Floats, or NaN. A cell that only the other decimal mark fits is read by that."""
    numbers = np.full(len(cells), np.nan)
    left = np.arange(len(cells))

    def take(found: np.ndarray, plain: pa.Array) -> None:
        nonlocal cells, left
        numbers[left[found]] = pc.cast(plain, pa.float64()).to_numpy()
        cells, left = cells.filter(~found), left[~found]

    if len(cells) < 200 and not matches(cells, r"(?i)[0-9０-９]|inf").any():
        return numbers
    # The usual spelling first: it needs one quick pass.
    found = matches(cells, _PLAIN.replace(r"\.", f"[{decimal}]"))
    plain = cells.filter(found)
    take(found, plain if decimal == "." else pc.replace_substring(plain, ",", "."))
    if matches(cells, _WIDE).any():
        cells = pc.utf8_normalize(cells, "NFKC")
    for mark in (decimal, "," if decimal == "." else "."):
        found = matches(cells, _pattern(mark))
        if not found.any():
            continue
        plain = pc.replace_substring_regex(cells.filter(found), _UNIT, "")
        plain = pc.replace_substring_regex(plain, "^(.*)-$", r"-\1")
        plain = pc.replace_substring_regex(plain, "[(−]", "-")
        plain = pc.replace_substring_regex(plain, f"[^-0-9eE{mark}]", "")
        take(found, pc.replace_substring(plain, mark, "."))
    found = matches(cells, "(?i)^[-+]?inf(inity)?$")
    take(found, cells.filter(found))
    return numbers


@dataclass(frozen=True)
class NumberStyle:
    """How a column spells its numbers, so that fills look like their neighbours."""

    decimal: str = "."
    decimals: int = 0  # at least this many
    grouping: str = ""
    before: str = ""
    after: str = ""

    @classmethod
    def of(cls, cells: list[str], decimal: str) -> "NumberStyle":
        # Full-width digits come with full-width marks, and a fill is written in plain ones.
        cells = [normalize("NFKC", cell) if re.search(_WIDE, cell) else cell for cell in cells]
        parts = [
            re.fullmatch(r"[-+−(]?([^-+−\d.,]*)[-+−]?([\d.,].*?)([^-\d.,)]*)[-)]?", cell)
            for cell in cells
        ]
        found = [part for part in parts if part]
        if not found:
            return cls(decimal)
        before, after = (Counter(part[i] for part in found).most_common(1)[0][0] for i in (1, 3))
        digits = [part[2].partition(decimal) for part in found if "e" not in part[2].lower()]
        marks = Counter(mark for whole, _, _ in digits for mark in whole if not mark.isdigit())
        decimals = min((len(fraction) for _, _, fraction in digits), default=0)
        return cls(decimal, decimals, max(marks, key=lambda m: marks[m], default=""), before, after)

    def with_decimal(self, decimal: str) -> "NumberStyle":
        """For a file whose decimal mark may be another."""
        return self if decimal == self.decimal else replace(self, decimal=decimal, grouping="")

    def spell(self, value: object) -> str:
        if isinstance(value, bool) or not isinstance(value, int | float) or not np.isfinite(value):
            return str(value)
        number = float(value)
        text = np.format_float_positional(abs(number), precision=15, fractional=False, trim="-")
        whole, _, fraction = text.partition(".")
        if len(text) > 22:
            whole, _, fraction = f"{abs(number):.15g}".partition(".")
        else:
            whole = f"{int(whole):,}".replace(",", self.grouping)
            fraction = fraction.ljust(self.decimals, "0")
        digits = whole + (self.decimal + fraction if fraction else "")
        return f"{'-' * bool(number < 0)}{self.before}{digits}{self.after}"

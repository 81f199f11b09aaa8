"""From one column of text to numbers, dates or text, with its gaps marked."""

from collections import Counter
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from moarm_data.columns.censoring import MARK, are_censored, as_limit
from moarm_data.columns.dates import DATE_START, date_order, date_readings, may_be_date, parse_dates
from moarm_data.columns.missing_codes import WRITTEN, MissingCode
from moarm_data.errors import counted, listed
from moarm_data.files.date_order import Evidence
from moarm_data.files.grid import (
    bytes_of,
    commas_as_points,
    is_used,
    may_have_codes,
    with_gaps,
)
from moarm_data.files.numbers import (
    NumberStyle,
    all_match,
    decimal_votes,
    has_codes,
    is_number,
    mark_by_size,
    matches,
    parse_numbers,
    two_way_number,
)
from moarm_data.files.spelling import DATES, NUMBERS, TEXT, DateStyle, Spelling

GAP_WORDS = frozenset(
    {
        "",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "-nan",
        "nat",
        "null",
        "(null)",
        "<na>",
        "\\n",
        "?",
        "#n/a",
        "#na",
    }
    | {"#null!", "#div/0!", "#value!", "#ref!", "#num!", "#name?"}
)
# These are gaps among numbers, but can be values among words.
_DASHES = frozenset({".", "..", "...", "-", "--", "---", "–", "—", "missing", ":"})
_USUAL_GAPS = ("NA", "N/A", "NaN", "null", "?")
_MOST_WORDS = 5
_NO_TEXTS = pd.Series([], dtype="string")
_LETTERED = r"^[A-Z]{1,3}\d+(\.\d+)?$"
_PARTIAL_DATE = r"^((19|20)\d\d([-/.]\d\d?)?|(\d\d?[-/.]|[A-Za-z]{3,9}[- ])(19|20)\d\d)$"
_CLOCK = r"^([01]?\d|2[0-3])[.:][0-5]\d[.:][0-5]\d$"


@dataclass
class Conventions:
    """What the user has said, or the whole file suggests, about how cells are written."""

    decimal: str = "."
    decimal_is_set: bool = False
    decimal_is_sure: bool = True
    date_order: str | None = None
    gap_among_numbers: str | None = None  # "NA" or "", if the file's numbers show either
    keep: Collection[str] = ()
    earlier: Spelling = field(default_factory=Spelling)  # of the column in a model's own file

    @property
    def spelling(self) -> Spelling:
        """That of a column whose own cells show nothing."""
        return replace(self.earlier, number=self.earlier.number.with_decimal(self.decimal))


@dataclass
class Parsed:
    values: pd.Series
    markers: list[str]  # the spellings that were read as gaps
    spelling: Spelling
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    limits: dict[int, str] = field(default_factory=dict)  # by row, spelled like "<0.5"
    words: list[MissingCode] = field(default_factory=list)  # that are no usual mark for missing
    of_date_order: Evidence | None = None
    kept: list[str] = field(default_factory=list)  # values that look like gaps, such as Namibia


def _among(cells: pa.Array, words: Collection[str]) -> np.ndarray:
    if not words:
        return np.zeros(len(cells), dtype=bool)
    return pc.is_in(cells, pa.array(list(words), pa.string())).to_numpy(zero_copy_only=False)


def _is_marker(numbers: np.ndarray, markers: Collection[Any]) -> np.ndarray:
    if not markers:
        return np.zeros(len(numbers), dtype=bool)
    return np.isin(numbers, parse_numbers(pa.array([str(m).strip() for m in markers]), "."))


def _is_whole(numbers: np.ndarray) -> bool:
    return bool((numbers == np.round(numbers)).all() and np.abs(numbers).max(initial=0) < 2**53)


def _numeric(
    values: np.ndarray, whole: bool, markers: list[str], sample: pa.Array, decimal: str
) -> Parsed:
    series = pd.Series(
        values.astype(np.int64) if whole and not np.isnan(values).any() else values, copy=False
    )
    return Parsed(series, markers, Spelling(NUMBERS, NumberStyle.of(sample.to_pylist(), decimal)))


def _bare_numbers(cells: pa.Array, markers: list[str]) -> tuple[np.ndarray, np.ndarray] | None:
    """The numbers and the gaps, if every cell is a number or blank, or else one of `markers`."""
    for words in ([], markers):
        with suppress(pa.ArrowInvalid):
            for part in (cells[:20], cells):  # a failure costs little on the first few
                gap = _among(part, words) | ~is_used(part)
                numbers = pc.cast(with_gaps(part, gap), pa.float64()).to_numpy(False, True)
            if not gap.all() and ((np.abs(numbers) < 1e15) | gap).all():
                return numbers, gap
    return None


def _plain_numbers(cells: pa.Array, missing: Collection[Any], rules: Conventions) -> Parsed | None:
    """A short cut for the commonest column: bare numbers and the usual markers, and no doubt."""
    commas = rules.decimal == "," and rules.decimal_is_sure
    if "" in rules.keep or (
        (commas or not rules.decimal_is_sure) and (bytes_of(cells) == ord(".")).any()
    ):
        return None
    usual = [word for word in _USUAL_GAPS if word not in rules.keep]
    if not (found := _bare_numbers(commas_as_points(cells) if commas else cells, usual)):
        return None
    values, gap = found
    whole = _is_whole(values[~gap])
    if whole and may_have_codes(cells) and has_codes(cells.unique()):
        return None
    gap |= _is_marker(values, missing)
    values[gap], marked = np.nan, np.flatnonzero(gap & is_used(cells))
    markers = cells.take(marked).unique().to_pylist() if len(marked) else []
    return _numeric(values, whole, markers, cells.take(np.flatnonzero(~gap)[:200]), rules.decimal)


class _Column:
    """Works on the distinct cells, of which there are often few."""

    def __init__(
        self, name: str, cells: pa.Array, missing: Collection[Any], rules: Conventions
    ) -> None:
        self.name, self.rows, self.rules = name, cells, rules
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self.words: list[MissingCode] = []
        encoded = cells.dictionary_encode()
        self.cells, self.codes = encoded.dictionary, encoded.indices.to_numpy()
        self.counts = np.bincount(self.codes, minlength=len(self.cells))
        self.sample = self.cells.take(np.arange(0, len(self.cells), max(1, len(self.cells) // 100)))
        self.votes = decimal_votes(self.sample)
        self.decimal = rules.decimal
        if self.votes and not rules.decimal_is_set:
            self.decimal = self.votes.most_common(1)[0][0]
        elif not (self.votes or rules.decimal_is_sure or rules.decimal_is_set):
            some = self.cells[:2000]
            if mark := mark_by_size(some.filter(is_number(some))):
                self.decimal, self.votes = mark, Counter([mark])
        self.numbers = np.full(len(self.cells), np.nan)
        if rules.earlier.holds == NUMBERS or is_number(self.sample).any() or len(self.cells) < 200:
            self.numbers = parse_numbers(self.cells, self.decimal)
        self.lower = pc.ascii_lower(self.cells)
        words = [str(marker).strip().lower() for marker in missing]
        self.kept = _among(self.cells, rules.keep)
        self.declared = _among(self.lower, words) | _is_marker(self.numbers, missing)
        self.gap = (_among(self.lower, GAP_WORDS) & ~self.kept) | self.declared

    def _markers(self, gap: np.ndarray) -> list[str]:
        return [cell for cell in self.cells.filter(gap).to_pylist() if cell]

    def _strays(self, fits: np.ndarray, kind: str) -> np.ndarray | None:
        """The gaps, if the cells that don't fit this `kind` are few enough to be remarks."""
        fits = fits & ~self.gap
        stray = ~fits & ~self.gap
        if self.rules.earlier.holds == kind and not (stray & self.kept).any():
            return ~fits  # among a few new rows, one remark may be all that there is
        words = stray & ~_among(self.lower, {*_DASHES, "none"})
        good, bad = self.counts[fits].sum(), self.counts[words].sum()
        if (
            not good
            or (stray & self.kept).any()
            or bad > good
            or (words.sum() > _MOST_WORDS and bad > good / 100)
        ):
            return None
        # "0, 1, 2, 3+" and "1, 2, X, Y" are scales, not numbers with remarks.
        is_scale = fits.sum() <= 25 and np.isin(self.numbers[fits], np.arange(101)).all()
        if (
            is_scale
            and bad > good / 50
            and matches(self.cells.filter(words), r"\d|^[A-Za-z]$").any()
        ):
            return None
        # Diagnoses such as E849 and V45 show that 250 and 401 beside them are labels too.
        lettered = self.counts[words & matches(self.cells, _LETTERED)].sum()
        if lettered > 1 or (lettered and fits.sum() <= 25 and good >= 2 * fits.sum()):
            return None
        if fits.sum() <= words.sum() and bad > good / 2:
            return None
        return ~fits

    def _report_strays(self, gap: np.ndarray, what: str) -> None:
        is_word = gap & ~self.gap & ~_among(self.lower, _DASHES)
        self.words = [
            MissingCode(self.cells[code].as_py(), WRITTEN, self.codes == code)
            for code in np.flatnonzero(is_word).tolist()
        ]
        # A cell like "about 5" says something about its value, which nothing learns from.
        lines = self.doubts if matches(self.cells.filter(is_word), r"\d").any() else self.notes
        if self.words:
            lines.append(
                f"Column {self.name!r}: {listed((word.code for word in self.words), 20)} among"
                f" {what} can't be read, and count as no value. Add any that means 'missing' to the"
                " missing markers, or any that is a real value to the words to keep."
            )

    def _limits(self) -> dict[int, str]:
        """Cells such as "<0,5" or "30 - 39", by their code, with their numbers in plain form."""
        may_be = (
            matches(self.cells, r"^[<>≤≥]|^[\d.,]+ *(\+|[-–] *[\d.,]+)$")
            & ~self.kept
            & ~self.declared
        )
        codes = np.flatnonzero(may_be)
        split = [MARK.split(cell) for cell in self.cells.take(codes).to_pylist()]
        ends = pa.array([end for parts in split for end in (parts[0], parts[-1])], pa.string())
        plain = [f"{end:.15g}".replace("nan", "") for end in parse_numbers(ends, self.decimal)]
        found = {
            code: text
            for code, parts, low, high in zip(
                codes.tolist(), split, plain[::2], plain[1::2], strict=True
            )
            if len(parts) == 3 and as_limit(text := low + parts[1] + high)
        }
        numbers = self.numbers[~np.isnan(self.numbers) & ~self.gap]
        were_numbers = self.rules.earlier.holds == NUMBERS
        return found if were_numbers or are_censored(numbers, found.values()) else {}

    def as_numbers(self) -> Parsed | None:
        if np.isnan(self.numbers).all() and self.rules.earlier.holds != NUMBERS:
            return None
        is_long = np.abs(self.numbers) >= 1e15
        if is_long.any() and np.nanmedian(np.abs(self.numbers)[self.codes]) < 1e9:
            # Among amounts, a card's number is a slip, which a float couldn't give back either.
            self.numbers[is_long & matches(self.cells, r"^-?\d{16,}$")] = np.nan
        limits, markers = self._limits(), self.gap
        is_limit = np.isin(np.arange(len(self.cells)), list(limits))
        self.gap = markers | is_limit
        gap, self.gap = self._strays(~np.isnan(self.numbers), NUMBERS), markers
        if gap is None:
            return None
        known = self.numbers[~gap]
        whole = _is_whole(known)
        if (whole or np.abs(known).max() >= 1e15) and has_codes(self.cells.filter(~gap)):
            return None
        values = np.where(gap, np.nan, self.numbers)[self.codes]
        sample = self.cells.filter(~gap)[:200]
        parsed = _numeric(values, whole, self._markers(gap & ~is_limit), sample, self.decimal)
        self._report_strays(gap & ~is_limit, "numbers")
        if limits:
            rows = np.flatnonzero(is_limit[self.codes])
            parsed.limits = {row: limits[self.codes[row]] for row in rows.tolist()}
            self.notes.append(
                f"Column {self.name!r}: {listed(self.cells.filter(is_limit).to_pylist())} read as"
                f" limits, in {counted(len(rows), 'cell')}. Their fills lie within them."
            )
        if self.decimal != self.rules.decimal:
            self.notes.append(f"Column {self.name!r}: decimal mark {self.decimal!r}.")
        if (
            not self.votes
            and not self.rules.decimal_is_sure
            and (example := two_way_number(sample))
        ):
            read = parse_numbers(pa.array([example]), self.decimal)[0]
            self.doubts.append(
                f"Column {self.name!r}: {example!r} could have a decimal or a thousands mark, and"
                f" was read as {read:g}. Set the decimal mark if that is wrong."
            )
        return parsed

    def as_dates(self) -> Parsed | None:
        likely = self.sample.filter(matches(self.sample, DATE_START))
        # "room 12" starts as "May 12" does.
        if not (self.rules.earlier.holds == DATES or any(map(may_be_date, likely[:3].to_pylist()))):
            return None
        fits, is_partial = (matches(self.cells, like) for like in (DATE_START, _PARTIAL_DATE))
        # Among full dates, one that lacks its day is kept as it is written.
        is_partial &= self.counts[is_partial].sum() <= self.counts[fits & ~is_partial].sum()
        markers, self.gap = self.gap, self.gap | is_partial
        gap, self.gap = self._strays(fits, DATES), markers
        if gap is None:
            return None
        texts = self.cells.filter(~gap).to_pylist()
        readings = date_readings(texts) if texts else {"ISO8601": parse_dates(_NO_TEXTS, "ISO8601")}
        if not readings:
            if date_readings(texts[:1]):
                self.notes.append(
                    f"Column {self.name!r} was read as text, because no one date format fits all"
                    " of it."
                )
            return None
        in_order = (pattern for pattern in readings if date_order(pattern) == self.rules.date_order)
        pattern = next(in_order, next(iter(readings)))
        self._report_strays(gap, "dates")
        dates = readings[pattern].set_axis(np.flatnonzero(~gap)).reindex(range(len(gap)))
        style = self._date_style(texts, pattern, readings[pattern])
        if style.offset not in ("", "Z"):
            self.notes.append(f"Column {self.name!r}: times with an offset are read in UTC.")
        if order := date_order(pattern):
            self.notes.append(f"Column {self.name!r}: dates are {order}.")
        return Parsed(
            dates.take(self.codes).reset_index(drop=True),
            self._markers(gap),
            Spelling(DATES, date=style),
            of_date_order=Evidence.of(texts, readings),
        )

    def _date_style(self, texts: list[str], pattern: str, dates: pd.Series) -> DateStyle:
        """A few dates may not show all of it, as 12 May shows neither a 0 nor a month in full."""
        own, earlier = DateStyle.of(texts, pattern), self.rules.earlier
        if earlier.holds == DATES and not own.offset and earlier.date.spell(dates) == texts:
            return earlier.date
        return own

    def as_text(self) -> Parsed:
        gap = self.gap.copy()
        words, kept = self.cells.filter(~gap), []
        for word in _codes_like_gaps(words, self.rules.gap_among_numbers):
            if (here := _among(self.cells, [word]) & ~self.declared).any():
                gap &= ~here
                kept.append(word)
                self.notes.append(
                    f"Column {self.name!r}: {word!r} kept as a value, like the codes around it."
                )
        is_word = np.isnan(self.numbers) & ~gap
        is_mostly_numbers = 0 < self.counts[is_word].sum() < self.counts[~gap].sum() / 2
        if is_mostly_numbers and self.rules.earlier.holds != TEXT:
            found = listed(self.cells.filter(is_word)[:3].to_pylist())
            self.notes.append(
                f"Column {self.name!r} is mostly numbers, but was read as text because of values"
                f" such as {found}. If those mean 'missing', add them to the missing markers."
            )
        cells, mark = self.rows, ":"
        if len(words) and all_match(words, _CLOCK):
            mark = words[0].as_py()[-3]
            cells = pc.replace_substring(cells, ".", ":")
        values = with_gaps(cells, gap.take(self.codes)).to_pandas()
        if gap.all():
            values = pd.Series(np.nan, index=values.index)
        return Parsed(values, self._markers(gap), Spelling(TEXT, clock_mark=mark), kept=kept)

    def with_remarks(self, parsed: Parsed) -> Parsed:
        words = {word.code for word in self.words}
        markers = [cell for cell in parsed.markers if cell not in words]
        return replace(
            parsed, markers=markers, notes=self.notes, doubts=self.doubts, words=self.words
        )


def _codes_like_gaps(words: pa.Array, gap_among_numbers: str | None) -> list[str]:
    """Beside these `words`, "NA" may be Namibia or a league, and "Na" sodium."""
    found = ["Na"] if len(words) > 1 and all_match(words, "^[A-Z][a-z]?$") else []
    if not len(words) or not all_match(words, "^[A-Z]{2,5}$"):
        return found
    have_two_letters = matches(words, "^..$").mean()
    if gap_among_numbers == "NA":
        is_code = len(words) > 1 and have_two_letters == 1
    elif _among(words, ["YES", "TRUE", "FALSE"]).any():
        is_code = False
    else:
        is_code = gap_among_numbers == "" or (len(words) > 1 and have_two_letters >= 0.5)
    return ["NA", *found] if is_code else found


def gap_among_numbers(columns: Iterable[pa.Array]) -> str | None:
    """How a file writes a missing number: as "NA", or else as an empty cell."""
    found = None
    for cells in columns:
        has_na = pc.index(cells, "NA").as_py() >= 0
        if has_na or (found is None and not is_used(cells).all()):
            known = cells[:300].filter(~_among(cells[:300], ["NA", ""]))[:20]
            if len(known) and is_number(known).all():
                if has_na:
                    return "NA"
                found = ""
    return found


def _with_one_mark(
    cells: pa.Array, is_stored: pa.Array, rules: Conventions
) -> tuple[pa.Array, Conventions]:
    """A workbook's own numbers, which come with a point, take the mark of those typed as text."""
    if not (bytes_of(cells.filter(is_stored)) == ord(".")).any():
        return cells, rules
    typed = cells.filter(pc.invert(is_stored)).unique()
    votes = decimal_votes(typed)
    mark = votes.most_common(1)[0][0] if votes and not rules.decimal_is_set else rules.decimal
    if mark == "," and is_number(typed).any():
        cells = pc.if_else(is_stored, pc.replace_substring(cells, ".", ","), cells)
    else:
        mark = "."
    return cells, replace(rules, decimal=mark, decimal_is_set=True, decimal_is_sure=True)


def parse_column(
    name: str,
    cells: pa.Array,
    missing: Collection[Any],
    rules: Conventions,
    is_stored: pa.Array | None = None,
) -> Parsed:
    """`is_stored` tells a workbook's numbers from its text."""
    parsed = _parse(name, cells, missing, rules, is_stored)
    if parsed.values.isna().all():
        return replace(parsed, spelling=rules.spelling)
    if parsed.spelling.holds != NUMBERS:
        parsed.spelling = replace(parsed.spelling, number=rules.spelling.number)
    return parsed


def _parse(
    name: str,
    cells: pa.Array,
    missing: Collection[Any],
    rules: Conventions,
    is_stored: pa.Array | None,
) -> Parsed:
    numbers, of_numbers = cells, rules
    if is_stored is not None:
        numbers, of_numbers = _with_one_mark(cells, is_stored, rules)
    # A model's column of labels such as 1, 2 and 3+ stays one, whichever of them the new rows have.
    was_text = rules.earlier.holds == TEXT
    if not was_text and (parsed := _plain_numbers(numbers, missing, of_numbers)):
        return parsed
    column = _Column(name, numbers, missing, of_numbers)
    if not was_text and (parsed := column.as_numbers() or column.as_dates()):
        return column.with_remarks(parsed)
    if numbers is not cells:
        column = _Column(name, cells, missing, rules)
    return column.with_remarks(column.as_text())

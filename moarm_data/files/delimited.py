"""Delimited text: finding its dialect, splitting it into cells, and changing single cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from moarm_data.errors import InputError
from moarm_data.files.escapes import unescaped
from moarm_data.files.grid import Grid, bytes_of, may_be_padded
from moarm_data.storage import require_columns

SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_QUOTED = r'"[^"]*+(?:""[^"]*+)*+"'
_LINE_END = re.compile(r"\r\n|\r|\n")


@dataclass
class Text:
    """A delimited file. `body` is what follows the byte-order mark and Excel's `sep=` line."""

    prefix: str = ""
    body: str = ""
    separator: str = ","
    encoding: str = "utf-8"

    @classmethod
    def sniff(cls, text: str, encoding: str, separator: str | None) -> "Text":
        start = re.match(r'\ufeff*(?:"?sep=([,;|\t ])"?(?:\r\n|\r|\n))?', text)
        assert start
        body = text[start.end() :]
        separator = {name: mark for mark, name in SEPARATORS.items()}.get(
            separator or "", separator
        )
        if separator is not None and not re.fullmatch(r"[\t -!#-/:-@\[-`{-~]|\\t", str(separator)):
            raise InputError(
                f"The separator can't be {separator!r}. Give one mark, such as ';', or 'tab'."
            )
        chosen = "\t" if separator == r"\t" else separator or start[1] or _guess_separator(body)
        return cls(start[0], body, chosen, encoding)

    @property
    def newline(self) -> str:
        found = _LINE_END.search(self.body)
        return found[0] if found else "\n"

    @property
    def _field(self) -> str:
        padding = "" if self.separator == " " else " *+"
        return rf"(?:{padding}{_QUOTED})?+[^{re.escape(self.separator)}\r\n]*+"

    def records(self) -> Iterator[tuple[str, str]]:
        """Each row as it is spelled, and its line ending."""
        field, separator = self._field, re.escape(self.separator)
        record = rf'([^"\r\n]*+(?=[\r\n]|\Z)|{field}(?:{separator}{field})*+)(\r\n|\r|\n|\Z)'
        return ((found[1], found[2]) for found in re.finditer(record, self.body) if found[0])

    def fields(self, record: str) -> list[str]:
        """A row's cells as they are spelled, with their quotes and spaces."""
        if '"' not in record:
            return record.split(self.separator)
        separator = re.escape(self.separator)
        return re.findall(f"({self._field}){separator}", record + self.separator)

    def line_of(self, row: int) -> int:
        return 1 + sum(
            1 + len(_LINE_END.findall(record)) for record, _ in islice(self.records(), row)
        )

    def grid(self) -> Grid:
        widths = Counter(
            r.count(self.separator) + 1 if '"' not in r else len(self.fields(r))
            for r, _ in islice(self.records(), 200)
            if r
        )
        width = max(widths, key=lambda count: (widths[count], count), default=1)
        require_columns(width)
        columns, odd = self._parse(width)
        if odd or ('"' in self.body and any(np.isin(bytes_of(c), (10, 13)).any() for c in columns)):
            self._require_closed_quotes()
        lengths = np.full(len(columns[0]) + len(odd), width)
        if odd:
            lengths[list(odd)] = [len(cells) for cells in odd.values()]
            columns = _with_rows(columns, odd)
        trimmed = [pc.utf8_trim_whitespace(c) if may_be_padded(c) else c for c in columns]
        return Grid([*map(unescaped, trimmed)], lengths)

    def _parse(self, width: int) -> tuple[list[pa.Array], dict[int, list[str]]]:
        """The rows of the usual width as columns, and the other rows by their position."""
        odd: dict[int, list[str]] = {}

        def set_aside(row: pyarrow.csv.InvalidRow) -> str:
            odd[row.number - 1] = [_unquote(field) for field in self.fields(row.text)]
            return "skip"

        body, separator = self.body, re.escape(self.separator)
        # Arrow takes a quote after a space for text. One letter is far quicker to find than two.
        if self.separator != " " and '"' in body and ' "' in body:
            field = rf"(?<![^{separator}\r\n]) *+({_QUOTED})"
            body = re.sub(field, r"\1", body)
        names = [str(index) for index in range(width)]
        content = (body if body.endswith(("\n", "\r")) else body + "\n").encode()
        block = min(len(content) + 1, 2**30)  # no cell may span two
        try:
            table = pyarrow.csv.read_csv(
                pa.py_buffer(content),
                pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=block),
                pyarrow.csv.ParseOptions(
                    delimiter=self.separator,
                    newlines_in_values='"' in body,
                    ignore_empty_lines=False,
                    invalid_row_handler=set_aside,
                ),
                pyarrow.csv.ConvertOptions(
                    check_utf8=False, column_types=dict.fromkeys(names, pa.string())
                ),
            )
        except pa.ArrowInvalid as error:
            self._require_closed_quotes()
            raise InputError("This text can't be split into rows. Save it again as CSV.") from error
        whole = (c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns)
        return [*whole], odd

    def _require_closed_quotes(self) -> None:
        """A stray quote would swallow the rows after it without a sign."""
        if '"' not in self.body:
            return
        for row, (record, _) in enumerate(self.records()):
            for field in self.fields(record) if '"' in record else ():
                field = field.strip(" ")
                pattern = _QUOTED if _LINE_END.search(field) else _QUOTED + ".*"
                if field.startswith('"') and not re.fullmatch(pattern, field):
                    raise InputError(
                        f"Line {self.line_of(row):,} opens a quote that is never closed. "
                        "Close it or remove it."
                    )

    def replaced(self, cells: Mapping[int, Mapping[int, str]], quoted: Sequence[int] = ()) -> bytes:
        """The file with some cells, by row and column, changed, and every other byte as it was."""
        parts = [self.prefix]
        for row, (record, ending) in enumerate(self.records()):
            if row in cells:
                fields = self.fields(record)
                fields += [""] * (max(cells[row]) + 1 - len(fields))
                for column, text in cells[row].items():
                    fields[column] = self._quote(text, column in quoted)
                record = self.separator.join(fields)
            parts += record, ending
        return self._encode("".join(parts))

    def written(self, rows: Iterable[Sequence[str]]) -> bytes:
        """Other rows in this file's dialect."""
        lines = (self.separator.join(map(self._quote, row)) or '""' for row in rows)
        return self._encode(self.prefix + self.newline.join(lines) + self.newline)

    def _quote(self, text: str, always: bool = False) -> str:
        if always or self.separator in text or '"' in text or "\n" in text or "\r" in text:
            return '"' + text.replace('"', '""') + '"'
        return text

    def _encode(self, text: str) -> bytes:
        try:
            return text.encode(self.encoding)
        except UnicodeEncodeError as error:
            raise InputError(
                f"A fill holds {text[error.start : error.end]!r}, which this file's encoding "
                f"({self.encoding}) lacks. Write XLSX, or save the input as UTF-8."
            ) from None


def _unquote(field: str) -> str:
    found = re.match(f" *({_QUOTED})", field)
    return found[1][1:-1].replace('""', '"') + field[found.end() :] if found else field


def _with_rows(columns: list[pa.Array], odd: dict[int, list[str]]) -> list[pa.Array]:
    """Put the rows of another width back in their places."""
    width = max(
        (i + 1 for cells in odd.values() for i, cell in enumerate(cells) if cell), default=0
    )
    require_columns(width)
    count = len(columns[0])
    is_odd = np.zeros(count + len(odd), dtype=bool)
    is_odd[list(odd)] = True
    source = np.where(is_odd, count + is_odd.cumsum(), (~is_odd).cumsum()) - 1
    # A title and a note make a few long runs, which are quicker to copy than to pick.
    pieces = np.split(source, np.flatnonzero(np.diff(source) != 1) + 1) if len(odd) < 50 else []
    runs = [(int(piece[0]), int(piece[-1]) + 1) for piece in pieces]
    # Past the usual width, one column is enough to tell which rows have too many cells.
    usual = max(len(columns), min(width, 2 * len(columns) + 8))
    merged = []
    for index in range(usual + (width > usual)):
        stop = index + 1 if index < usual else None
        extra = pa.array(["".join(cells[index:stop]) for cells in odd.values()], pa.string())
        regular = columns[index] if index < len(columns) else pa.repeat("", count)
        both = pa.concat_arrays([regular, extra])
        merged.append(pa.concat_arrays([both[a:b] for a, b in runs]) if runs else both.take(source))
    return merged


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    """A name with no comma, and below it numbers that have one, or gaps."""
    number, word = r"\s*[-+]?[\d.]+,\d+\s*", r"[^,;\t|]*"
    return (
        any(re.fullmatch(number, line) for line in lines[1:3])
        and bool(re.fullmatch(word, lines[0]))
        and all(re.fullmatch(f"{number}|{word}", line) for line in lines)
    )


def _guess_separator(body: str) -> str:
    """The mark that splits most of the first rows into equally many cells."""
    lines = io.StringIO(body[:200_000], newline="")
    sample = [line[:100_000] for line in islice(filter(str.strip, lines), 200)]
    if _is_one_column_with_decimal_commas(sample):
        return ";"
    scores: dict[str, float] = {}
    for mark in SEPARATORS:
        if not any(mark in line for line in sample):
            continue
        if mark == " " and max(scores.values(), default=0) >= 0.5:
            continue
        try:
            rows = list(csv.reader(sample, delimiter=mark, skipinitialspace=mark != " "))
        except csv.Error:
            continue
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            continue
        width = max(widths, key=lambda count: (widths[count], count))
        share = (widths[width] + 0.3 * (widths.total() - widths[width])) / len(rows)
        if mark == " ":  # spaces are in most text, so they count only between numbers
            cells = [cell for row in rows[1:] for cell in row]
            numbers = sum(bool(re.fullmatch(r"[-+]?[\d.]+([eE][-+]?\d+)?", cell)) for cell in cells)
            share *= numbers > 0.6 * len(cells) and len(rows[0]) == width
        # A list inside one column splits every row but the header.
        scores[mark] = share + 0.2 * (share > 0.3 and len(rows[0]) == width)
    best = max(scores, key=lambda mark: scores[mark], default=",")
    return best if scores.get(best, 0) > 0.3 else ","

"""The one way in for table files."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from moarm_core.errors import InputError, listed, require_choice, unknown_column, warn
from moarm_core.storage import Source, read_bytes
from moarm_core.tabular.files.cells import Conventions, parse_column
from moarm_core.tabular.files.delimited import SEPARATORS, Text
from moarm_core.tabular.files.encoding import decode
from moarm_core.tabular.files.grid import Grid
from moarm_core.tabular.files.layout import Header, Layout, find_layout
from moarm_core.tabular.files.numbers import decimal_votes, parse_numbers
from moarm_core.tabular.files.parquet import PARQUET_START, read_parquet
from moarm_core.tabular.files.sentinels import suspect
from moarm_core.tabular.files.table import Origin, Table
from moarm_core.tabular.files.workbooks import XLS_START, XLSX_START, Sheet

Markers = Iterable[Any] | Mapping[Any, Any] | str | float | None
DATE_ORDERS = ("day-first", "month-first")


def read_table(
    source: Source,
    missing: Markers = None,
    *,
    keep: Iterable[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: Header = None,
    date_order: str | None = None,
    empty_rows: bool = False,
) -> pd.DataFrame:
    """Read delimited text, XLSX, XLS or Parquet. Gaps are NA, and each option left out is guessed.

    `missing` adds markers of gaps: a list for all columns, or lists by column name, with the key
    None for all. `keep` names words that are values although they look like gaps. `header` is a
    row number from 1, or False. With `empty_rows`, an empty row is a row of gaps.
    The guesses are listed in `frame.attrs["report"]`, and those that
    the file leaves open are warnings too.
    """
    table = open_table(
        source,
        missing,
        keep=keep,
        sheet=sheet,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header=header,
        date_order=date_order,
        empty_rows=empty_rows,
    )
    for doubt in table.doubts:
        warn(doubt)
    table.frame.attrs["report"] = table.notes + table.doubts
    return table.frame


def open_table(
    source: Source,
    missing: Markers = None,
    *,
    keep: Iterable[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: Header = None,
    date_order: str | None = None,
    empty_rows: bool = False,
) -> Table:
    """As `read_table`, with what it takes to write the file back."""
    if decimal is not None:
        require_choice("The decimal mark", decimal, (".", ","))
    if date_order is not None:
        require_choice("The date order", date_order, DATE_ORDERS)
    content = read_bytes(source)
    table = Table(pd.DataFrame())
    if content.startswith(PARQUET_START) and (
        content.endswith(PARQUET_START) or b"\0" in content[:200]
    ):
        table.frame = _without_markers(read_parquet(content), missing)
        table.notes.append("Read as Parquet.")
    else:
        file = _open_file(table, content, sheet, encoding, separator)
        grid = file.grid()
        rules = _conventions(file, grid, decimal, date_order, _as_list(keep))
        line_of = file.line_of if isinstance(file, Text) else lambda row: row + 1
        _read_cells(
            table, file, grid, find_layout(grid, header, empty_rows, line_of), missing, rules
        )
    _suggest_markers(table)
    return table


def _open_file(
    table: Table,
    content: bytes,
    sheet: str | int | None,
    encoding: str | None,
    separator: str | None,
) -> Text | Sheet:
    if content.startswith((XLSX_START, XLS_START)):
        chosen = Sheet.open(content, sheet)
        others = [name for name in chosen.names if name != chosen.name]
        table.notes.append(
            f"Sheet: {chosen.name!r}" + (f"; the others are {listed(others)}." if others else ".")
        )
        return chosen
    decoded, encoding, guessed = decode(content, encoding)
    text = Text.sniff(decoded, encoding, separator)
    table.notes.append(
        f"Encoding: {encoding}. Separator: {SEPARATORS.get(text.separator, text.separator)}."
    )
    if guessed:
        table.doubts.append(
            f"The file is not UTF-8, so {encoding} was assumed. Set the encoding if letters look"
            " wrong."
        )
    return text


def _conventions(
    file: Text | Sheet, grid: Grid, decimal: str | None, date_order: str | None, keep: list[Any]
) -> Conventions:
    rules = Conventions(keep=[str(word) for word in keep])
    separator = file.separator if isinstance(file, Text) else ","
    if decimal and isinstance(file, Text):
        rules.decimal, rules.decimal_is_set = decimal, True
    elif isinstance(file, Text):
        rules.decimal, rules.decimal_is_sure = _guess_decimal(grid, separator)
    american = separator != ";" and rules.decimal == "."
    rules.date_order = date_order or DATE_ORDERS[american]
    rules.date_order_is_set = date_order is not None
    return rules


def _guess_decimal(grid: Grid, separator: str) -> tuple[str, bool]:
    """The decimal mark, and whether the file settles it."""
    cells = pa.concat_arrays([column[:300] for column in grid.columns]).unique()
    if votes := decimal_votes(cells):
        return votes.most_common(1)[0][0], True
    if any("," in cell for column in grid.columns for cell in column[1:300].to_pylist()):
        return "," if separator == ";" else ".", False
    return ".", separator != ";"


def _read_cells(
    table: Table,
    file: Text | Sheet,
    grid: Grid,
    layout: Layout,
    missing: Markers,
    rules: Conventions,
) -> None:
    spelled = grid.row(layout.header) if layout.header is not None else [""] * len(grid.columns)
    names = _distinct_names([spelled[column] for column in layout.columns])
    markers = _markers_by_column(missing, names)
    columns = [
        parse_column(name, layout.cells(grid, column), markers[name], rules)
        for name, column in zip(names, layout.columns, strict=True)
    ]
    table.frame = pd.DataFrame({name: c.values for name, c in zip(names, columns, strict=True)})
    table.origin = Origin(file, grid, layout, [column.spell for column in columns])
    if isinstance(file, Text):
        table.notes.append(f"Decimal mark: {rules.decimal!r}.")
    table.notes += layout.notes
    if found := dict.fromkeys(marker for column in columns for marker in column.markers):
        table.notes.append(f"Read as gaps, besides blanks: {listed(found, 12)}.")
    for column in columns:
        table.notes += column.notes
        table.doubts += column.doubts


def _distinct_names(spelled: list[str]) -> list[str]:
    """Names for the frame. The file's own, blank or repeated, are what gets written back."""
    names: dict[str, None] = {}
    taken = set(spelled)
    for position, own in enumerate(spelled, 1):
        name = base = own or f"column {position}"
        copy = 1
        while name in names or (name != own and name in taken):
            copy += 1
            name = f"{base} ({copy})"
        names[name] = None
    return list(names)


def parse_markers(texts: Iterable[str]) -> dict[str | None, list[str]]:
    """Markers as they are typed: "-999" for all columns, "glucose=0" for one."""
    markers: dict[str | None, list[str]] = defaultdict(list)
    for column, _, value in (text.rpartition("=") for text in texts):
        markers[column.strip() or None].append(value)
    return markers


def _as_list(markers: Any) -> list[Any]:
    if markers is None:
        return []
    return (
        list(markers)
        if isinstance(markers, Iterable) and not isinstance(markers, str)
        else [markers]
    )


def _markers_by_column(missing: Markers, names: list[str]) -> dict[str, list[Any]]:
    given = dict(missing) if isinstance(missing, Mapping) else {None: missing}
    shared = _as_list(given.pop(None, None))
    markers = {name: list(shared) for name in names}
    for name, own in given.items():
        if str(name) not in markers:
            raise unknown_column(name, names)
        markers[str(name)] += _as_list(own)
    return markers


def _without_markers(frame: pd.DataFrame, missing: Markers) -> pd.DataFrame:
    if frame.empty:
        raise InputError("The file has no rows. Choose one that holds a table.")
    markers = _markers_by_column(missing, [str(name) for name in frame.columns])
    for position, (name, series) in enumerate(frame.items()):
        if words := [str(marker) for marker in markers[str(name)]]:
            numbers = parse_numbers(pa.array(words), ".")
            is_marker = (
                series.isin(numbers)
                if series.dtype.kind in "iuf"
                else series.astype(str).isin(words)
            )
            if is_marker.any():
                series = series.convert_dtypes() if series.dtype.kind in "iub" else series
                frame.isetitem(position, series.mask(is_marker))
    return frame


def _suggest_markers(table: Table) -> None:
    by_value = defaultdict(list)
    for name, series in table.frame.items():
        if (value := suspect(series)) is not None:
            table.suspects[str(name)] = value
            by_value[value].append(name)
    for value, names in by_value.items():
        table.notes.append(
            f"{value:.15g} stands out in {listed(names)} and was kept as a number. "
            "If it means 'missing', add it to the missing markers."
        )

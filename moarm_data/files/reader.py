"""From a file's bytes to its frame."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from moarm_data.columns.censoring import note_limits
from moarm_data.columns.doubtful_codes import doubtful_codes
from moarm_data.columns.far_codes import (
    far_codes,
    joined_codes,
    make_gaps_of,
    spelled_codes,
    what_was_taken,
)
from moarm_data.columns.formulas import note_formulas
from moarm_data.columns.labels import Label, note_labels
from moarm_data.columns.missing_codes import note_codes
from moarm_data.columns.notes import Note
from moarm_data.columns.reading import kept_numbers, note_reading
from moarm_data.errors import InputError, counted, listed
from moarm_data.files.cells import GAP_WORDS
from moarm_data.files.contents import Contents, Origin
from moarm_data.files.conventions import (
    carried_of_columns,
    carried_of_file,
    carried_of_types,
    conventions_of,
    parse_columns,
    spellings_of,
)
from moarm_data.files.delimited import SEPARATORS, Text
from moarm_data.files.encoding import decode
from moarm_data.files.layout import find_layout
from moarm_data.files.numbers import parse_numbers
from moarm_data.files.options import (
    Markers,
    Options,
    by_column,
    kept_by_column,
)
from moarm_data.files.packages.reading import open_dataset
from moarm_data.files.packages.variables import Dataset, Variable
from moarm_data.files.parquet import PARQUET_START, read_parquet
from moarm_data.files.spelling import TEXT
from moarm_data.files.workbooks.formulas import formulas_on_gaps
from moarm_data.files.workbooks.reading import XLS_START, XLSX_START, Sheet
from moarm_data.storage import Source, read_bytes


def read_into(table: Contents, source: Source, options: Options) -> None:
    content = read_bytes(source)
    if content.startswith(PARQUET_START) and (
        content.endswith(PARQUET_START) or b"\0" in content[:200]
    ):
        frame = read_parquet(content)
        options = options.for_columns(names := [*map(str, frame.columns)])
        frame = _without_markers(frame, options.missing)
        table.frame, reading = _without_far_codes(table, frame, options, names)
        note_reading(table.frame, reading | carried_of_types(table.frame))
        table.notes.append("Read as Parquet.")
    elif dataset := open_dataset(content, options.encoding):
        _read_dataset(table, dataset, options)
    else:
        _read_cells(table, _open_file(table, content, options), options)
    _suggest_markers(table)
    note_labels(table.frame, _labels(table), _level_codes(table))


def _labels(table: Contents) -> Iterator[Label]:
    for name, text in table.labels.items():
        yield Label(name, None, text)
    for variable in table.dataset.variables if table.dataset else ():
        for value, text in variable.labelled_values():
            yield Label(str(variable.stored.name), value, text)


def _level_codes(table: Contents) -> dict[str, dict[str, Any]]:
    variables = table.dataset.variables if table.dataset else ()
    return {
        str(own.stored.name): {
            level: code for level, code in own.codes.items() if code in own.labels
        }
        for own in variables
        if own.codes
    }


def _read_dataset(table: Contents, dataset: Dataset, options: Options) -> None:
    variables = {str(variable.stored.name): variable for variable in dataset.variables}
    options = options.for_columns(list(variables))
    kept = kept_by_column(options.keep, list(variables), GAP_WORDS)
    plain = pd.DataFrame({name: variable.plain(kept[name]) for name, variable in variables.items()})
    plain, reading = _without_far_codes(table, plain, options, list(variables))
    codes = {name: variable.missing_codes(plain[name]) for name, variable in variables.items()}
    plain = _without_markers(plain, options.missing)
    shown = pd.DataFrame(
        {name: _shown(variable, plain[name], options) for name, variable in variables.items()}
    )
    table.frame, table.dataset = shown, dataset
    note_codes(shown, codes)
    note_reading(shown, reading | carried_of_types(shown))
    markers = by_column(options.missing, list(variables))
    categories = [name for name, variable in variables.items() if variable.codes]
    for name in categories:  # a marker may be a label, too
        levels = shown[name].cat.categories
        shown[name] = shown[name].cat.remove_categories(levels[levels.isin(markers[name])])
    ordinal = [name for name, variable in variables.items() if variable.measure == "ordinal"]
    Note.ORDINAL.put(shown, dict.fromkeys(ordinal, True))
    table.notes.append(f"Read as a file of {dataset.package}.")
    if dataset.weight:
        Note.WEIGHT.put(shown, {"column": dataset.weight})
        table.notes.append(f"It names {dataset.weight!r} as its weight, which fills don't use.")
    for names, what in (
        (categories, "Categories, by their labels or measurement level"),
        (ordinal, "Ordinal, so kept as numbers"),
        (
            [name for name, own in codes.items() if own],
            "Codes that the file declares missing were read as gaps in",
        ),
    ):
        table.notes += [f"{what}: {listed(names)}."] * bool(names)


def _shown(variable: Variable, values: pd.Series, options: Options) -> pd.Series:
    """By the file's own declarations, and where those leave it open, as a model's file had it."""
    name = str(variable.stored.name)
    if not (variable.is_text or variable.value_labels):
        codes = options.like.get("level codes", {}).get(name, {})
        variable.labels = variable.labels | {code: level for level, code in codes.items()}
    held = options.earlier_spelling(name).holds
    return variable.shown(values, held == TEXT and bool(variable.value_labels) if held else None)


def _open_file(table: Contents, content: bytes, options: Options) -> Text | Sheet:
    if content.startswith((XLSX_START, XLS_START)):
        chosen = Sheet.open(content, options.sheet, options.like.get("sheet"))
        others = [name for name in chosen.names if name != chosen.name]
        table.notes.append(
            f"Sheet: {chosen.name!r}" + (f"; the others are {listed(others)}." if others else ".")
        )
        if chosen.merged:
            table.notes.append(f"Gave {counted(chosen.merged, 'merged cell')} the value above.")
        if chosen.unworked:
            table.doubts.append(
                f"The sheet has {counted(chosen.unworked, 'formula')} with no saved value, which"
                " count as gaps. Open it in a spreadsheet program, and save it again."
            )
        return chosen
    decoded, encoding = decode(content, options.encoding, options.like.get("encoding"))
    text = Text.sniff(decoded, encoding, options.separator)
    table.notes.append(
        f"Encoding: {encoding}. Separator: {SEPARATORS.get(text.separator, text.separator)}."
    )
    if not (options.encoding or encoding.startswith("utf") or content.isascii()):
        table.doubts.append(
            f"The file is not UTF-8, so {encoding} was assumed. Set the encoding if letters look"
            " wrong."
        )
    return text


def _read_cells(table: Contents, file: Text | Sheet, options: Options) -> None:
    grid = file.grid()
    rules = conventions_of(file, grid, options)
    line_of = file.line_of if isinstance(file, Text) else lambda row: row + 1
    layout = find_layout(
        grid,
        options.like.get("header") if options.header is None else options.header,
        options.empty_rows,
        line_of,
        options.earlier_layout,
    )
    spelled = grid.row(layout.header) if layout.header is not None else [""] * len(grid.columns)
    names = _distinct_names([spelled[column] for column in layout.columns])
    options = options.for_columns(names)
    by_name, date_order = parse_columns(grid, layout, names, options, rules)
    columns = [*by_name.values()]
    kept = kept_by_column(options.keep, names, GAP_WORDS)
    options = replace(options, keep={name: kept[name] + by_name[name].kept for name in names})
    frame = pd.DataFrame(
        {name: c.values for name, c in zip(names, columns, strict=True)}, copy=False
    )
    table.frame, reading = _without_far_codes(table, frame, options, names)
    if isinstance(file, Sheet) and (stale := formulas_on_gaps(file, layout, table.frame)):
        table.frame = note_formulas(table.frame, stale)
        file.stale = {(int(layout.rows[row]), layout.columns[at]) for row, at in stale}
        table.notes.append(
            f"The saved value of a formula that reads a gap says nothing about the gap, so"
            f" {counted(len(stale), 'such cell')} will follow the fills."
        )
    note_limits(table.frame, {name: c.limits for name, c in zip(names, columns, strict=True)})
    note_codes(table.frame, {name: c.words for name, c in zip(names, columns, strict=True)})
    table.origin = Origin(file, grid, layout, spellings_of(file, layout, columns))
    reading |= carried_of_file(file, rules) | carried_of_columns(names, table.origin.spellings)
    note_reading(table.frame, reading | {"date_order": date_order, "layout": layout.as_earlier})
    if layout.wordings is not None:
        wordings = grid.row(layout.wordings)
        table.origin.labels = {n: wordings[c] for n, c in zip(names, layout.columns, strict=True)}
    if isinstance(file, Text) or rules.decimal == ",":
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


def _without_markers(frame: pd.DataFrame, missing: Markers) -> pd.DataFrame:
    if frame.empty:
        raise InputError("The file has no rows. Choose one that holds a table.")
    markers = by_column(missing, [str(name) for name in frame.columns])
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


def _without_far_codes(
    table: Contents, frame: pd.DataFrame, options: Options, names: list[str]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """With gaps for codes such as -999; and what a later file needs to be read alike."""
    reading = options.carried(names)
    codes = joined_codes(options.like.get("codes", {}), far_codes(frame))
    frame, taken, cells = make_gaps_of(frame, codes, kept_numbers(reading))
    if taken:
        undo = " ".join(f"--keep={code}" for code in spelled_codes(taken))
        table.doubts.insert(
            0,
            f"{what_was_taken(taken, cells)} If they are real, pass {undo}. In the app, list them"
            " as real values under 'How the file was read'.",
        )
    return frame, reading | {"codes": taken or None}


def _suggest_markers(table: Contents) -> None:
    table.suspects, by_value = doubtful_codes(table.frame), defaultdict(list)
    for name, values in table.suspects.items():
        by_value[tuple(values)].append(name)
    for codes, names in by_value.items():
        spelled, where = ", ".join(f"{code:.15g}" for code in codes), listed(names)
        table.notes.append(
            f"{spelled} stand out in {where} and were kept as numbers. If they mean 'missing', add"
            " them to the missing markers."
            if codes[1:]
            else f"{spelled} stands out in {where} and was kept as a number. If it means 'missing',"
            " add it to the missing markers."
        )

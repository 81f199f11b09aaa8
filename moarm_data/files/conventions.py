"""What holds for all columns of a text file or a sheet, and what a model carries to later ones."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import repeat
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from moarm_data.columns.values import content
from moarm_data.files.cells import GAP_WORDS, Conventions, Parsed, gap_among_numbers, parse_column
from moarm_data.files.date_order import order_of_file
from moarm_data.files.delimited import Text
from moarm_data.files.grid import Grid
from moarm_data.files.layout import Layout
from moarm_data.files.numbers import decimal_votes
from moarm_data.files.options import Options, by_column, kept_by_column
from moarm_data.files.spelling import DATES, NUMBERS, TEXT, Spelling
from moarm_data.files.workbooks.reading import Sheet


def conventions_of(file: Text | Sheet, grid: Grid, options: Options) -> Conventions:
    """The decimal mark is as the user says, or as the cells show, or as a model's file had it."""
    rules = Conventions(date_order=options.date_order)
    if options.decimal:
        return replace(rules, decimal=options.decimal, decimal_is_set=True)
    cells = [column[:300] for column in grid.columns]
    if grid.is_stored:  # a workbook's own numbers have no mark
        stored = (own[:300] for own in grid.is_stored)
        cells = [own.filter(pc.invert(mask)) for own, mask in zip(cells, stored, strict=True)]
    if cells and (votes := decimal_votes(pa.concat_arrays(cells).unique())):
        return replace(rules, decimal=votes.most_common(1)[0][0])
    separator = file.separator if isinstance(file, Text) else ""
    is_alike = options.like.get("separator", separator) == separator
    if is_alike and (earlier := options.like.get("decimal")):
        return replace(rules, decimal=earlier)
    if any("," in cell for column in cells for cell in column[1:].to_pylist()):
        return replace(rules, decimal="," if separator == ";" else ".", decimal_is_sure=False)
    return replace(rules, decimal_is_sure=separator not in (";", ""))


def parse_columns(
    grid: Grid, layout: Layout, names: list[str], options: Options, rules: Conventions
) -> tuple[dict[str, Parsed], str | None]:
    """The columns by name, and the file's order of day and month."""
    markers = by_column(options.missing, names)
    kept = kept_by_column(options.keep, names, GAP_WORDS)
    positions = dict(zip(names, layout.columns, strict=True))
    usual_gap = gap_among_numbers(layout.cells(grid, column) for column in layout.columns)
    rules = replace(rules, gap_among_numbers=usual_gap)

    def parse(name: str, order: str | None) -> Parsed:
        column, earlier = positions[name], options.earlier_spelling(name)
        own = replace(rules, keep=kept[name], date_order=order, earlier=earlier)
        is_stored = layout.part(grid.is_stored[column]) if grid.is_stored else None
        return parse_column(name, layout.cells(grid, column), markers[name], own, is_stored)

    order = rules.date_order
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:  # Arrow lets go of the GIL
        columns = dict(zip(names, pool.map(parse, names, repeat(order)), strict=True))
    if not order:
        evidence = {name: own.of_date_order for name, own in columns.items() if own.of_date_order}
        order = order_of_file(evidence, options.like.get("date_order"))
        columns |= {name: parse(name, order) for name in evidence if not evidence[name].proven}
    return columns, order


def spellings_of(file: Text | Sheet, layout: Layout, columns: list[Parsed]) -> list[Spelling]:
    """With the format that a sheet gives to each column's cells."""
    spellings = [column.spelling for column in columns]
    if isinstance(file, Text):
        return spellings
    return [
        replace(own, cell_format=file.formats.get(column, own.cell_format))
        for own, column in zip(spellings, layout.columns, strict=True)
    ]


def carried_of_file(file: Text | Sheet, rules: Conventions) -> dict[str, Any]:
    """What a later file of a few rows may not show."""
    decimal = {"decimal": rules.decimal if rules.decimal_is_sure else None}
    if isinstance(file, Sheet):
        return decimal | {"sheet": file.name, "separator": ""}
    code_page = None if file.encoding.startswith("utf") else file.encoding
    return decimal | {"encoding": code_page, "separator": file.separator}


def carried_of_columns(names: list[str], spellings: list[Spelling]) -> dict[str, Any]:
    pairs = zip(names, spellings, strict=True)
    return {"spellings": {name: own.carried() for name, own in pairs if own.holds}}


def carried_of_types(frame: pd.DataFrame) -> dict[str, Any]:
    """Of a file that has types for its columns, and no spellings."""
    spellings = []
    for _, series in frame.items():
        known = series.dropna().head(100).astype(object)
        holds = {"number": NUMBERS, "date": DATES}.get(content(known), TEXT)
        spellings.append(Spelling(holds if len(known) else ""))
    return carried_of_columns([*map(str, frame.columns)], spellings)

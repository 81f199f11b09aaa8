"""The public way into table files, and out of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from moarm_data.columns.doubtful_codes import as_markers
from moarm_data.columns.formulas import with_saved_values
from moarm_data.columns.values import gaps_in, shown
from moarm_data.errors import InputError, counted, require_choice, warn
from moarm_data.files import writer
from moarm_data.files.contents import Contents
from moarm_data.files.layout import Header
from moarm_data.files.options import Markers, Options, parse_markers
from moarm_data.files.reader import read_into
from moarm_data.notebook import Bars, Listing, card
from moarm_data.storage import Location, Source, write_bytes

Filled: TypeAlias = pd.DataFrame | Sequence[pd.DataFrame]
MOST_SHOWN = 20  # columns, in a notebook


class Table(Contents):
    """A file's `frame`, and all that it takes to write the file back with its gaps filled."""

    parse_markers = staticmethod(parse_markers)

    @classmethod
    def read(cls, source: Source, missing: Markers = None, **options: Any) -> "Table":
        """Takes what `read_table` takes. The guesses are in `notes` and `doubts`."""
        table = cls(pd.DataFrame())
        read_into(table, source, Options(missing, **options))
        return table

    def _repr_html_(self) -> str:
        frame, gaps = self.frame, gaps_in(self.frame).sum().nlargest(self.frame.shape[1])
        first = frame.iloc[:5, :MOST_SHOWN].astype(object)
        cells = [[shown(value)[:40] for value in row] for row in first.to_numpy()]
        most = [(name, n / len(frame), f"{n:,}") for name, n in gaps[gaps > 0].iloc[:8].items()]
        cut = f", in {MOST_SHOWN} of the columns" * (frame.shape[1] > MOST_SHOWN)
        return card(
            f"A table of {counted(len(frame), 'row')} and {counted(frame.shape[1], 'column')}, with"
            f" {counted(int(gaps.sum()), 'gap')}",
            " ".join(self.notes),
            *(f"Warning: {doubt}" for doubt in self.doubts),
            Listing(f"The first rows{cut}", first.columns, cells),
            Bars("The columns with most gaps", most) if most else "",
        )

    def suspect_markers(self) -> dict[str, list[str]]:
        """For each code that may mean "missing", in words: the markers that make it a gap."""
        return as_markers(self.frame, self.suspects)

    def without(self, cells: Iterable[tuple[int, str]]) -> "Table":
        """With some cells, each a row's position and a column's name, made into gaps."""
        where = np.zeros(self.frame.shape, dtype=bool)
        for row, name in cells:
            where[row, [*map(str, self.frame.columns)].index(name)] = True
        frame = self.frame.copy()
        for position in np.flatnonzero(where.any(0)).tolist():
            series = frame.iloc[:, position]
            series = series.convert_dtypes() if series.dtype.kind in "iub" else series
            frame.isetitem(position, series.mask(where[:, position]))
        emptied = {(row, at): self.frame.iat[row, at] for row, at in np.argwhere(where).tolist()}
        return replace(self, frame=frame, emptied=self.emptied | emptied)

    def format_for(self, path: Location, several: int = 0) -> str:
        """The format that a file's name asks for, if it can hold this table, or `several` of it."""
        form = _format_of(path)
        with writer.needing_room():
            writer.require_writable_as(self, form, several)
        return form

    def export(self, filled: Filled, form: str = "csv", verbatim: bool = False) -> writer.Written:
        """The `content` of a file with these fills. Several frames go in mice's long format.

        The file is read back first. If it differs from the frames, that is an `InputError`.
        """
        require_choice("The format", form, dict.fromkeys(writer.FORMATS.values()))
        for version in filled if isinstance(filled, Sequence) else [filled]:
            if not isinstance(version, pd.DataFrame) or not (
                version.index.equals(self.frame.index)
                and version.columns.equals(self.frame.columns)
            ):
                raise InputError(
                    "A filled table must have the rows and columns of the table's frame, in their"
                    " order. Pass what the Imputer made of that frame."
                )
        with writer.needing_room():
            if isinstance(filled, pd.DataFrame):
                filled = with_saved_values(self.frame, filled)
                return writer.write_filled(self, filled, form, verbatim)
            return writer.write_samples(self, filled, form, verbatim)

    def write(self, filled: Filled, path: Location, verbatim: bool = False) -> int:
        """As `export`, to a file. Returns how many cells were escaped as formulas."""
        written = self.export(filled, _format_of(path), verbatim)
        write_bytes(path, written.content)
        return written.escaped


def _format_of(path: Location) -> str:
    suffix = Path(path).suffix.lower()
    if suffix == ".sas7bdat":
        raise InputError(
            "Only SAS can write .sas7bdat. Write .xpt or .csv, both of which it opens."
        )
    if suffix not in writer.FORMATS:
        raise InputError(
            f"Can't tell which format to write from {str(path)!r}. End it in .csv, .xlsx, .parquet,"
            " .sav, .dta or .xpt."
        )
    return writer.FORMATS[suffix]


def read_table(
    source: Source,
    missing: Markers = None,
    *,
    keep: Iterable[str] | Mapping[Any, Any] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: Header = None,
    date_order: str | None = None,
    empty_rows: bool = False,
) -> pd.DataFrame:
    """Read delimited text, a workbook, Parquet, or a file of SPSS, Stata or SAS.

    Gaps are NA, and each option left out is guessed.
    `missing` adds markers of gaps: a list for all columns, or lists by column name, with the key
    None for all. `keep` names words that are values although they look like gaps, in the same
    ways. `header` is a row number from 1, or False. With `empty_rows`, an empty row is a row of
    gaps. The guesses are listed in `frame.attrs["report"]`, and those that the file leaves open
    are warnings too. An open date order or code page is an `InputError`.
    """
    table = Table.read(**locals())
    for doubt in table.doubts:
        warn(doubt)
    table.frame.attrs["report"] = table.notes + table.doubts
    return table.frame

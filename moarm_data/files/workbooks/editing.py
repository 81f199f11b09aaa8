"""Filling cells of an XLSX file, and leaving all else in it as it is.

The sheet's XML is edited, because openpyxl would drop the charts, and either the formulas or their
values.
"""

from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeAlias

from lxml import etree
from openpyxl.formula.translate import Translator
from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries
from openpyxl.utils.datetime import to_excel

from moarm_data.errors import counted, warn
from moarm_data.files.workbooks.cells import GENERAL, format_for, storable
from moarm_data.files.workbooks.formulas import cells_read
from moarm_data.files.workbooks.package import BOOK, MAIN, Element, Package
from moarm_data.files.workbooks.reading import Sheet
from moarm_data.files.workbooks.styles import Styles
from moarm_data.files.workbooks.writing import NewSheet

Fills: TypeAlias = Mapping[int, Mapping[int, Any]]  # by row and column, both from 0


class Editor:
    """A workbook, of which one `sheet` was read."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet = sheet
        self._package = Package(sheet.content)
        self._styles = Styles(self._package)
        self._tree = self._package.tree(sheet.part)
        self._data = self._tree.find(f"{MAIN}sheetData")

    def fill(self, fills: Fills, names: Mapping[str, int], formats: Mapping[int, str]) -> None:
        """Fills are highlighted. `names` and `formats` tell the sheet's columns."""
        rows = _numbered(self._data)
        self._unmerge(fills)
        recalculated = self._settle_formulas(rows, fills, names)
        for row, own in fills.items():
            line = _child(self._data, rows, row + 1, "row", str(row + 1))
            line.attrib.pop("spans", None)
            cells = _numbered(line)
            for column, value in own.items():
                place = _place(row, column)
                style = self._style_of(cells.get(column + 1), column)
                cell = _child(line, cells, column + 1, "c", place)
                if (row, column) in recalculated:
                    self._renew(cell, value)
                    continue
                if value is not None:
                    # The column's other values come first, then the empty cell, then the model.
                    known = self._sheet.formats.get(column, GENERAL), self._styles.format_of(style)
                    style = self._styles.like(style, format_for(value, *known, formats[column]))
                cell.clear()
                cell.attrib.update({"r": place, "s": str(style)})
                self._set(cell, value)

    def add_sheet(self, new: NewSheet, suffix: str) -> str:
        """In front of the sheet that was read. Returns its name."""
        name, data = self._package.add_sheet(self._sheet.name, suffix)
        for row, cells in enumerate(new.rows()):
            line = etree.SubElement(data, f"{MAIN}row", r=str(row + 1))
            for column, (value, cell_format, is_fill) in enumerate(cells):
                style = self._styles.like(0, cell_format, is_fill)
                cell = etree.SubElement(line, f"{MAIN}c", r=_place(row, column), s=str(style))
                self._set(cell, value)
        return name

    def saved(self, form: str) -> bytes:
        # It lists the formulas, of which some may be gone. A spreadsheet makes it anew.
        self._package.remove("calcChain")
        if form == "xlsx" and self._package.remove("vbaProject"):
            warn("An .xlsx file can't hold the workbook's macros. To keep them, write .xlsm.")
        for settings in self._package.tree(BOOK).iter(f"{MAIN}calcPr"):
            settings.set("fullCalcOnLoad", "1")  # formulas may read the fills
        return self._package.saved(form)

    def _style_of(self, cell: Element | None, column: int) -> int:
        """A cell that the file leaves out has its column's style."""
        if cell is not None:
            return int(cell.get("s", 0))
        for span in self._tree.iterfind(f"{MAIN}cols/{MAIN}col"):
            if int(span.get("min")) <= column + 1 <= int(span.get("max")):
                return int(span.get("style", 0))
        return 0

    def _settle_formulas(
        self, rows: Mapping[int, Element], fills: Fills, names: Mapping[str, int]
    ) -> set[tuple[int, int]]:
        """Returns the filled cells whose formula stays, because what it reads is filled too.

        Any other formula would wipe out its fill when it is worked out again, so it is removed.
        """
        if not self._sheet.has_formulas:
            return set()
        for line in rows.values():
            _numbered(line)
        formulas = [*self._data.iter(f"{MAIN}f")]
        shared = {f.get("si"): f for f in formulas if f.get("t") == "shared" and f.text}
        recalculated, lost = set(), 0
        for formula in formulas:
            cell, is_array = formula.getparent(), formula.get("t") == "array"
            span = formula.get("ref") if is_array else cell.get("r")
            if not (under := [*_among(span, fills)]):
                continue
            if formula.get("t") == "shared":
                _unshare(shared[formula.get("si")], formulas)
            reads = {at: cells_read(f"={formula.text}", at[0], names, is_array) for at in under}
            if all(at in self._sheet.stale or self._are_filled(reads[at], fills) for at in under):
                recalculated |= {*under}
            else:
                cell.remove(formula)
                cell.attrib.pop("cm", None)  # which marks a formula that spills
                lost += 1
        if lost:
            warn(
                f"In the workbook, {counted(lost, 'formula')} that gave no usable value became"
                " plain values, or the fills would be gone at the next calculation."
            )
        return recalculated

    def _are_filled(self, cells: Sequence[tuple[int, int]], fills: Fills) -> bool:
        """Whether some of these cells get a fill, and none stays empty."""
        new = [fills[row][column] for row, column in cells if column in fills.get(row, ())]
        old = [self._sheet.at(row, at) for row, at in cells if at not in fills.get(row, ())]
        return bool(new) and all(value is not None for value in new + old)

    def _set(self, cell: Element, value: Any) -> None:
        value = storable(value, self._sheet.epoch)
        if isinstance(value, str):  # never a formula, whatever it starts with
            cell.set("t", "inlineStr")
            text = etree.SubElement(etree.SubElement(cell, f"{MAIN}is"), f"{MAIN}t")
            text.text = value
            text.set("{http://www.w3.org/XML/1998/namespace}space", "preserve")
        elif value is not None:
            cell.set("t", "b" if isinstance(value, bool) else "n")
            is_number = isinstance(value, int | float)
            number = value + 0 if is_number else to_excel(value, self._sheet.epoch)
            etree.SubElement(cell, f"{MAIN}v").text = repr(number)

    def _renew(self, cell: Element, value: Any) -> None:
        """A formula stays, and shows this value until a spreadsheet works it out again."""
        for saved in cell.findall(f"{MAIN}v"):
            cell.remove(saved)
        if isinstance(shown := storable(value, self._sheet.epoch), str):
            cell.set("t", "str")
            etree.SubElement(cell, f"{MAIN}v").text = shown
        else:
            self._set(cell, value)

    def _unmerge(self, fills: Fills) -> None:
        """A merge would hide the fills under it."""
        for merge in [*self._tree.iter(f"{MAIN}mergeCell")]:
            if any(_among(merge.get("ref"), fills)):
                (merges := merge.getparent()).remove(merge)
                merges.set("count", str(len(merges)))
                if not len(merges):
                    self._tree.remove(merges)


def _place(row: int, column: int) -> str:
    return f"{get_column_letter(column + 1)}{row + 1}"


def _among(span: str, fills: Fills) -> Iterator[tuple[int, int]]:
    """The filled cells of a range such as B2:B7."""
    left, top, right, bottom = range_boundaries(span)
    for row in range(top - 1, bottom):
        yield from ((row, column) for column in fills.get(row, ()) if left <= column + 1 <= right)


def _numbered(parent: Element) -> dict[int, Element]:
    """Rows, or a row's cells, from 1. Each is given the address that it may have left out."""
    found, number = {}, 0
    for child in parent.iterchildren(f"{MAIN}row", f"{MAIN}c"):
        is_row, place = child.tag.endswith("row"), child.get("r")
        number = (
            number + 1 if not place else int(place) if is_row else coordinate_to_tuple(place)[1]
        )
        child.set("r", str(number) if is_row else get_column_letter(number) + parent.get("r"))
        found[number] = child
    return found


def _child(
    parent: Element, found: dict[int, Element], number: int, tag: str, place: str
) -> Element:
    if number not in found:
        parent.insert(bisect(sorted(found), number), new := etree.Element(MAIN + tag, r=place))
        found[number] = new
    return found[number]


def _unshare(first: Element, formulas: Sequence[Element]) -> None:
    """The cells that only point at this formula each get their own copy of it."""
    translator = Translator(f"={first.text}", first.getparent().get("r"))
    for formula in [formula for formula in formulas if formula.get("si") == first.get("si")]:
        formula.attrib.clear()
        formula.text = translator.translate_formula(formula.getparent().get("r"))[1:]

"""Filling cells of an XLSX file, and leaving all else in it as it is.

The sheet's XML is edited, because openpyxl would drop the charts, and either the formulas or their
values.
"""

import io
import zipfile
from bisect import bisect
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from lxml import etree
from openpyxl.formula.translate import Translator
from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter, range_boundaries
from openpyxl.utils.datetime import to_excel

from moarm_data.errors import counted, warn
from moarm_data.files.workbooks.cells import HIGHLIGHT, storable, typed_like
from moarm_data.files.workbooks.reading import Sheet

MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
BOOK, STYLES, CHAIN = "xl/workbook.xml", "xl/styles.xml", "xl/calcChain.xml"
Element = Any


def replaced(sheet: Sheet, fills: Mapping[int, Mapping[int, Any]], data_rows: list[int]) -> bytes:
    """With these cells, by row and column from 0, filled and highlighted."""
    parser = etree.XMLParser(resolve_entities=False, huge_tree=True)
    with zipfile.ZipFile(io.BytesIO(sheet.content)) as source:
        parts = {name: source.read(name) for name in source.namelist()}
    lists = ("[Content_Types].xml", "xl/_rels/workbook.xml.rels")
    trees = {
        name: etree.fromstring(parts[name], parser)
        for name in (sheet.part, BOOK, STYLES, *lists)
        if name in parts
    }
    _fill(sheet, trees[sheet.part], trees.get(STYLES), fills, data_rows)
    # It lists the formulas, of which some may be gone. A spreadsheet makes it anew.
    parts.pop(CHAIN, None)
    for entry in [entry for name in lists for entry in trees.get(name, ())]:
        if (entry.get("PartName") or entry.get("Target") or "").endswith("calcChain.xml"):
            entry.getparent().remove(entry)
    for settings in trees[BOOK].iter(f"{MAIN}calcPr") if BOOK in trees else ():
        settings.set("fullCalcOnLoad", "1")  # formulas may read the fills
    for name, tree in trees.items():
        parts[name] = etree.tostring(tree, encoding="UTF-8", xml_declaration=True, standalone=True)
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as target:
        for name, content in parts.items():
            target.writestr(name, content)
    return file.getvalue()


def _fill(
    sheet: Sheet,
    tree: Element,
    styles: Element | None,
    fills: Mapping[int, Mapping[int, Any]],
    data_rows: list[int],
) -> None:
    rows, lost = _numbered(data := tree.find(f"{MAIN}sheetData")), 0
    highlighted, typed, usual = _Highlights(styles), {}, {}
    for column in {column for own in fills.values() for column in own}:
        known = {row: sheet.rows[row][column] for row in data_rows if sheet.rows[row][column:]}
        typed[column] = typed_like(known.values())
        like = [row for row, cell in known.items() if cell is not None and type(cell) is not str]
        cell = _numbered(rows[like[-1] + 1]).get(column + 1) if like else None
        usual[column] = None if cell is None else int(cell.get("s", 0))
    _unmerge(tree, fills)
    for row, own in fills.items():
        line = _child(data, rows, row + 1, "row", str(row + 1))
        line.attrib.pop("spans", None)
        cells = _numbered(line)
        for column, value in own.items():
            cell = _child(line, cells, column + 1, "c", f"{get_column_letter(column + 1)}{row + 1}")
            formula = cell.find(f"{MAIN}f")
            if formula is not None and (row, column) in sheet.stale:
                _renew(cell, storable(typed[column](value)), sheet.epoch)
                continue
            if formula is not None:
                lost += 1
                _unshare(data, formula)
            place, style = cell.get("r"), int(cell.get("s", 0))
            cell.clear()
            style = style if value is None else highlighted(style, usual[column])
            cell.attrib.update({"r": place, "s": str(style)})
            _set(cell, storable(typed[column](value)), sheet.epoch)
    if lost:
        warn(
            f"In the workbook, {counted(lost, 'formula')} that gave no usable value became a fill."
        )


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


def _set(cell: Element, value: Any, epoch: Any) -> None:
    if isinstance(value, str):  # never a formula, whatever it starts with
        cell.set("t", "inlineStr")
        text = etree.SubElement(etree.SubElement(cell, f"{MAIN}is"), f"{MAIN}t")
        text.text = value
        text.set("{http://www.w3.org/XML/1998/namespace}space", "preserve")
    elif value is not None:
        cell.set("t", "b" if isinstance(value, bool) else "n")
        number = value + 0 if isinstance(value, int | float) else to_excel(value, epoch)
        etree.SubElement(cell, f"{MAIN}v").text = repr(number)


def _renew(cell: Element, value: Any, epoch: Any) -> None:
    """A formula stays, and shows this value until a spreadsheet works it out again."""
    for saved in cell.findall(f"{MAIN}v"):
        cell.remove(saved)
    if isinstance(value, str):
        cell.set("t", "str")
        etree.SubElement(cell, f"{MAIN}v").text = value
    else:
        _set(cell, value, epoch)


def _unshare(data: Element, formula: Element) -> None:
    """Cells that only point at this formula get their own copy of it."""
    if formula.get("t") == "shared" and formula.text:
        translator, index = (
            Translator(f"={formula.text}", formula.getparent().get("r")),
            formula.get("si"),
        )
        for other in [f for f in data.iter(f"{MAIN}f") if f.get("si") == index]:
            other.attrib.clear()
            other.text = translator.translate_formula(other.getparent().get("r"))[1:]


def _unmerge(tree: Element, fills: Mapping[int, Mapping[int, Any]]) -> None:
    """A merge would hide the fills under it."""
    for merge in [*tree.iter(f"{MAIN}mergeCell")]:
        left, top, right, bottom = range_boundaries(merge.get("ref"))
        if any(left <= c + 1 <= right for r in range(top - 1, bottom) for c in fills.get(r, ())):
            (merges := merge.getparent()).remove(merge)
            merges.set("count", str(len(merges)))
            if not len(merges):
                tree.remove(merges)


class _Highlights:
    """For a cell's style, the same with a highlight and with its column's number format."""

    def __init__(self, styles: Element | None) -> None:
        self.made: dict[tuple[int, int | None], int] = {}
        self.fills, self.forms = (
            None if styles is None else styles.find(MAIN + tag) for tag in ("fills", "cellXfs")
        )
        if self.fills is not None:
            fill = etree.SubElement(self.fills, f"{MAIN}fill")
            pattern = etree.SubElement(fill, f"{MAIN}patternFill", patternType="solid")
            etree.SubElement(pattern, f"{MAIN}fgColor", rgb=HIGHLIGHT)
            self.fills.set("count", str(len(self.fills)))

    def __call__(self, own: int, usual: int | None) -> int:
        if self.fills is None or self.forms is None or max(own, usual or 0) >= len(self.forms):
            return own
        if (own, usual) not in self.made:
            self.made[own, usual] = len(self.forms)
            self.forms.append(form := deepcopy(self.forms[own]))
            self.forms.set("count", str(len(self.forms)))
            form.attrib.update({"fillId": str(len(self.fills) - 1), "applyFill": "1"})
            if usual is not None and (number := self.forms[usual].get("numFmtId", "0")) != "0":
                form.attrib.update({"numFmtId": number, "applyNumberFormat": "1"})
        return self.made[own, usual]

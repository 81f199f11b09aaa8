"""The parts of an XLSX archive: opening them, listing a new one, and packing them again."""

import io
import posixpath
import zipfile
from itertools import count
from typing import Any

from lxml import etree

Element = Any
MAIN = "{http://schemas.openxmlformats.org/spreadsheetml/2006/main}"
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
BOOK, STYLES = "xl/workbook.xml", "xl/styles.xml"
_TYPES, _LINKS = "[Content_Types].xml", "xl/_rels/workbook.xml.rels"
_SPREADSHEET = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# Excel refuses a file whose name doesn't go with this type.
_BOOK_TYPES = {
    "xlsx": f"{_SPREADSHEET}.sheet.main+xml",
    "xlsm": "application/vnd.ms-excel.sheet.macroEnabled.main+xml",
}
# A "Strict Open XML" workbook has these namespaces in place of the usual, transitional, ones.
_STRICT = {
    MAIN[1:-1].encode(): b"http://purl.oclc.org/ooxml/spreadsheetml/main",
    _RELATIONS.encode(): b"http://purl.oclc.org/ooxml/officeDocument/relationships",
}
MOST_SHEET_NAME = 31


class Package:
    def __init__(self, content: bytes) -> None:
        self._content = content
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        self._names = self._archive.namelist()
        self._trees: dict[str, Element] = {}  # of the parts that may have been changed
        self._is_strict = BOOK in self._names and any(
            namespace in self._archive.read(BOOK) for namespace in _STRICT.values()
        )

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def _read(self, name: str) -> bytes:
        content = self._archive.read(name)
        for usual, strict in _STRICT.items() if self._is_strict else ():
            content = content.replace(strict, usual)
        return content

    def tree(self, name: str) -> Element:
        """A part's XML, whose changes are saved."""
        if name not in self._trees:
            parser = etree.XMLParser(resolve_entities=False, huge_tree=True)
            self._trees[name] = etree.fromstring(self._read(name), parser)
        return self._trees[name]

    def transitional(self) -> bytes:
        """As it was opened, in the namespaces that openpyxl knows."""
        if not self._is_strict:
            return self._content
        return _packed({name: self._read(name) for name in self._names})

    @property
    def takes_macros(self) -> bool:
        return b"macroEnabled.main" in self._archive.read(_TYPES)

    def remove(self, start: str) -> bool:
        """The parts whose names start so, such as "calcChain". Tells if there were any."""

        def is_one(name: str) -> bool:
            return posixpath.basename(name).startswith(start)

        found = [*filter(is_one, self._names)]
        self._names = [name for name in self._names if not is_one(name)]
        for entry in [*self.tree(_TYPES), *self.tree(_LINKS)] if found else ():
            kind = entry.get("ContentType", "").rpartition(".")[2]
            if kind == start or is_one(entry.get("PartName") or entry.get("Target") or ""):
                entry.getparent().remove(entry)
        return bool(found)

    def add_sheet(self, before: str, suffix: str) -> tuple[str, Element]:
        """An empty sheet in front of the one named `before`. Returns its name and its cells."""
        sheets = self.tree(BOOK).find(f"{MAIN}sheets")
        names = [sheet.get("name") for sheet in sheets]
        endings = (suffix if n == 1 else f"{suffix} {n}" for n in count(1))
        candidates = (before[: MOST_SHEET_NAME - len(ending)] + ending for ending in endings)
        name = next(own for own in candidates if own.lower() not in map(str.lower, names))
        number = 1 + max(int(sheet.get("sheetId")) for sheet in sheets)
        part = next(p for n in count(number) if (p := f"xl/worksheets/sheet{n}.xml") not in self)
        link = f"added{number}"
        types, links = self.tree(_TYPES), self.tree(_LINKS)
        kind = f"{_SPREADSHEET}.worksheet+xml"
        _append(types, "Override", PartName=f"/{part}", ContentType=kind)
        _append(links, "Relationship", Id=link, Type=f"{_RELATIONS}/worksheet", Target=part[3:])
        entry = _append(sheets, "sheet", name=name, sheetId=str(number))
        entry.set(f"{{{_RELATIONS}}}id", link)
        sheets.insert(position := names.index(before), entry)
        # These count sheets by their position.
        for element in self.tree(BOOK).iter(f"{MAIN}definedName", f"{MAIN}workbookView"):
            key = "localSheetId" if element.tag.endswith("Name") else "activeTab"
            if (own := int(element.get(key, 0 if key == "activeTab" else -1))) >= position:
                element.set(key, str(own + 1))
        self._names.append(part)
        self._trees[part] = etree.Element(f"{MAIN}worksheet", nsmap={None: MAIN[1:-1]})
        return name, _append(self._trees[part], "sheetData")

    def saved(self, form: str) -> bytes:
        """As "xlsx" or "xlsm"."""
        types = self.tree(_TYPES)
        for entry in [entry for entry in types if entry.get("PartName") == f"/{BOOK}"]:
            types.remove(entry)
        _append(types, "Override", PartName=f"/{BOOK}", ContentType=_BOOK_TYPES[form])
        return _packed({name: self._part(name) for name in self._names})

    def _part(self, name: str) -> bytes:
        if name not in self._trees:
            return self._archive.read(name)
        tree = self._trees[name]
        content = etree.tostring(tree, encoding="UTF-8", xml_declaration=True, standalone=True)
        for usual, strict in _STRICT.items() if self._is_strict else ():
            content = content.replace(usual, strict)
        return bytes(content)


def _append(parent: Element, tag: str, **attributes: str) -> Element:
    """A last child, in its parent's namespace."""
    return etree.SubElement(parent, etree.QName(etree.QName(parent).namespace, tag), attributes)


def _packed(parts: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return file.getvalue()

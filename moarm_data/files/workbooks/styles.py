"""The styles of a workbook's cells, and new ones for its fills."""

from copy import deepcopy

from lxml import etree
from openpyxl.styles.numbers import BUILTIN_FORMATS, BUILTIN_FORMATS_MAX_SIZE

from moarm_data.files.workbooks.cells import GENERAL, HIGHLIGHT
from moarm_data.files.workbooks.package import MAIN, STYLES, Package


class Styles:
    """A cell names its style by a number. A workbook that lists none is left without."""

    def __init__(self, package: Package) -> None:
        self._tree = package.tree(STYLES) if STYLES in package else etree.Element("none")
        self._fills = self._tree.find(f"{MAIN}fills")
        self._styles = self._tree.findall(f"{MAIN}cellXfs/{MAIN}xf")
        self._formats = dict(BUILTIN_FORMATS) | {
            int(own.get("numFmtId")): own.get("formatCode")
            for own in self._tree.iterfind(f"{MAIN}numFmts/{MAIN}numFmt")
        }
        self._made: dict[tuple[int, str, bool], int] = {}
        if self._fills is not None:
            fill = etree.SubElement(self._fills, f"{MAIN}fill")
            pattern = etree.SubElement(fill, f"{MAIN}patternFill", patternType="solid")
            etree.SubElement(pattern, f"{MAIN}fgColor", rgb=HIGHLIGHT)
            self._fills.set("count", str(len(self._fills)))

    def format_of(self, style: int) -> str:
        if style >= len(self._styles):
            return GENERAL
        return str(self._formats.get(int(self._styles[style].get("numFmtId", 0)), GENERAL))

    def like(self, style: int, cell_format: str, is_fill: bool = True) -> int:
        """The same with this format, and highlighted if it is that of a fill."""
        if self._fills is None or style >= len(self._styles):
            return style
        if (key := (style, cell_format, is_fill)) not in self._made:
            new, styles = deepcopy(self._styles[style]), self._styles[style].getparent()
            if is_fill:
                new.attrib.update({"fillId": str(len(self._fills) - 1), "applyFill": "1"})
            if cell_format != self.format_of(style):
                number = str(self._number_of(cell_format))
                new.attrib.update({"numFmtId": number, "applyNumberFormat": "1"})
            self._made[key] = len(styles)
            styles.append(new)
            styles.set("count", str(len(styles)))
        return self._made[key]

    def _number_of(self, cell_format: str) -> int:
        for number, known in self._formats.items():
            if known == cell_format:
                return int(number)
        number = max(BUILTIN_FORMATS_MAX_SIZE, 1 + max(self._formats))
        self._formats[number] = cell_format
        if (listed := self._tree.find(f"{MAIN}numFmts")) is None:
            self._tree.insert(0, listed := etree.Element(f"{MAIN}numFmts"))
        etree.SubElement(listed, f"{MAIN}numFmt", numFmtId=str(number), formatCode=cell_format)
        listed.set("count", str(len(listed)))
        return int(number)

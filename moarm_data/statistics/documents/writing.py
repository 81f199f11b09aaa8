"""A document as a page, a Word file or a workbook. All of its text stays text."""

import base64
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, StrictUndefined

from moarm_data.files.table import Table
from moarm_data.files.writer import needing_room
from moarm_data.statistics.documents.blocks import Block, Grid, Heading, Paragraph, Picture
from moarm_data.statistics.documents.figures import WIDTH


def export(
    title: str, blocks: Sequence[Block], form: str, figures: pd.DataFrame | None = None
) -> bytes:
    """A workbook also holds the unrounded `figures`, on its first sheet."""
    if form == "xlsx":
        with needing_room():
            return _workbook(blocks, figures)
    return _word(title, blocks) if form == "docx" else page(blocks, title).encode(errors="replace")


def _captioned(blocks: Sequence[Block], numbered: bool = True) -> Iterator[tuple[Block, str]]:
    counts = Counter[str]()
    for block in blocks:
        if isinstance(block, Grid | Picture):
            counts[kind := "Table" if isinstance(block, Grid) else "Figure"] += 1
            yield block, f"{kind} {counts[kind]}. " * numbered + block.title
        else:
            yield block, ""


def page(blocks: Sequence[Block], title: str = "") -> str:
    """Without a `title`, only a part to put in another page."""
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    return template.render(
        title=title,
        blocks=[(type(b).__name__, b, caption) for b, caption in _captioned(blocks, bool(title))],
        base64=lambda content: base64.b64encode(content).decode(),
    )


def _xml(text: str) -> str:
    """Without the characters that no XML file may hold."""
    return re.sub("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]", "\ufffd", text)


def _word(title: str, blocks: Sequence[Block]) -> bytes:
    from docx import Document
    from docx.shared import Inches, Pt, RGBColor

    file = Document()
    file.core_properties.title, file.core_properties.author = _xml(title)[:255], ""
    file.core_properties.comments = ""
    section = file.sections[0]
    section.left_margin = section.right_margin = Inches((8.5 - WIDTH) / 2)
    file.styles.add_style("Table text", 1).paragraph_format.space_after = Pt(1)
    file.styles["Table text"].paragraph_format.space_before = Pt(1)
    file.styles["Table text"].paragraph_format.line_spacing = 1
    sizes = {"Normal": 11, "Heading 1": 16, "Heading 2": 13, "Caption": 10, "Table text": 9}
    for name, size in sizes.items():
        font = file.styles[name].font
        file.styles[name].element.get_or_add_rPr()._remove_rFonts()  # the theme's would win
        font.name, font.size, font.color.rgb = "Times New Roman", Pt(size), RGBColor(0, 0, 0)
    file.styles["Caption"].paragraph_format.space_after = Pt(4)
    file.add_heading(_xml(title), 1)
    for block, caption in _captioned(blocks):
        if isinstance(block, Heading):
            file.add_heading(_xml(block.text), 2)
        elif isinstance(block, Paragraph):
            file.add_paragraph(_xml(block.text))
        elif isinstance(block, Picture):
            file.add_picture(io.BytesIO(block.png), Inches(WIDTH))
            file.paragraphs[-1].paragraph_format.keep_with_next = True
            file.add_paragraph(_xml(caption), "Caption").paragraph_format.space_after = Pt(14)
        else:
            file.add_paragraph(_xml(caption), "Caption").paragraph_format.keep_with_next = True
            _word_table(file, block)
            file.add_paragraph(_xml(block.note), "Table text").paragraph_format.space_after = Pt(14)
    file.save(content := io.BytesIO())
    return content.getvalue()


def _word_table(file: Any, grid: Grid) -> None:
    """With a rule above and below, one under the header, and no others."""
    from docx.enum.text import WD_ALIGN_PARAGRAPH
    from docx.oxml import parse_xml
    from docx.oxml.ns import nsdecls
    from docx.shared import Inches

    lines, widths = [grid.header, *grid.rows], _widths(grid)
    table, style = file.add_table(0, len(widths)), file.styles["Table text"].style_id
    table.autofit = False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Inches(WIDTH * width / sum(widths))
    for place, line in enumerate(lines):
        row, is_last = table.add_row(), place == len(lines) - 1
        for flag in ["cantSplit", "tblHeader"][: 1 + (place == 0)]:
            row._tr.get_or_add_trPr().append(parse_xml(f"<w:{flag} {nsdecls('w')}/>"))
        sides = ["top", "bottom"] if place == 0 else ["bottom"] * is_last
        rules = "".join(f'<w:{side} w:val="single" w:sz="6"/>' for side in sides)
        for at, (cell, text) in enumerate(zip(row.cells, line, strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style  # by its name, each cell would search all styles
            text = text.replace(" (N = ", "\n(N = ") if place == 0 else text
            paragraph.add_run(_xml(text)).bold = place == 0
            paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if at else WD_ALIGN_PARAGRAPH.LEFT
            paragraph.paragraph_format.keep_with_next = len(lines) <= 45 or place == 0 or is_last
            if rules:
                borders = f"<w:tcBorders {nsdecls('w')}>{rules}</w:tcBorders>"
                cell._tc.get_or_add_tcPr().append(parse_xml(borders))


def _widths(grid: Grid) -> list[int]:
    """In characters. A header may take two lines, and so may a long name."""
    return [
        min(max([len(head) // 2 + 2, *map(len, cells)]), 44) + 4
        for head, *cells in zip(grid.header, *grid.rows, strict=True)
    ]


def _workbook(blocks: Sequence[Block], figures: pd.DataFrame | None) -> bytes:
    import openpyxl
    from openpyxl.drawing.image import Image
    from openpyxl.styles import Alignment, Border, Font, Side
    from openpyxl.utils import get_column_letter

    if figures is None:
        book = openpyxl.Workbook()
        book.remove(book.active)
    else:
        book = openpyxl.load_workbook(io.BytesIO(Table(figures).export(figures, "xlsx").content))
    first, rule = len(book.sheetnames), Side("thin")
    notes, pictures = list[Any](), list[Any]()

    def put(sheet: Any, row: int, column: int, text: str, **style: Any) -> None:
        cell = sheet.cell(row, column, _xml(text))
        cell.data_type = "s"  # or "=1+1" would become a formula
        for name, value in style.items():
            setattr(cell, name, value)

    for block, caption in _captioned(blocks):
        if not isinstance(block, Grid):
            (pictures if isinstance(block, Picture) else notes).append((block, caption))
            continue
        sheet, lines = book.create_sheet(block.sheet), [block.header, *block.rows]
        sheet.sheet_view.showGridLines = False
        put(sheet, 1, 1, caption, font=Font(bold=True))
        put(sheet, len(lines) + 2, 1, block.note)
        for at, cells in enumerate(zip(*lines, strict=True), 1):
            sheet.column_dimensions[get_column_letter(at)].width = min(max(map(len, cells)), 80) + 3
            for row, text in enumerate(cells, 2):
                is_head, side = row == 2, Alignment("right" if at > 1 else "left")
                below = rule if is_head or row == len(lines) + 1 else None
                border = Border(top=rule if is_head else None, bottom=below)
                put(sheet, row, at, text, font=Font(bold=is_head), alignment=side, border=border)
    sheet = book.create_sheet("Text and figures")
    sheet.column_dimensions["A"].width = 110
    texts = [
        (block.text, isinstance(block, Heading))
        for (block, _), (following, _) in zip(notes, [*notes[1:], (Heading(""), "")], strict=True)
        if isinstance(block, Paragraph) or isinstance(following, Paragraph)
    ]
    for row, (text, is_heading) in enumerate(texts, 1):
        put(sheet, row, 1, text, font=Font(bold=is_heading), alignment=Alignment(wrap_text=True))
    for place, (picture, caption) in enumerate(pictures):
        image, row = Image(io.BytesIO(picture.png)), len(texts) + 2 + 2 * place
        image.width, image.height = (
            side * 520 / max(image.width, image.height) for side in (image.width, image.height)
        )
        put(sheet, row, 1, caption, font=Font(bold=True))
        sheet.row_dimensions[row + 1].height = 0.75 * image.height + 10
        sheet.add_image(image, f"A{row + 1}")
    for own in book:
        own.sheet_view.tabSelected = own is book.worksheets[first]
    book.active = first
    book.save(content := io.BytesIO())
    return content.getvalue()

"""What a document is made of, and how journals print numbers."""

from decimal import Decimal
from typing import NamedTuple, TypeAlias

import numpy as np

INDENT = "\N{EM SPACE}"
NONE = "–"


class Heading(NamedTuple):
    text: str


class Paragraph(NamedTuple):
    text: str


class Grid(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    sheet: str = ""  # its name in a workbook


class Picture(NamedTuple):
    png: bytes
    title: str


Block: TypeAlias = Heading | Paragraph | Grid | Picture


def decimals_for(spread: float, digits: int = 2) -> int:
    """As many as show so many `digits` of a spread."""
    return int(np.clip(digits - 1 - np.floor(np.log10(spread)), 0, 12)) if spread > 0 else 2


def number(value: float, decimals: int = 0) -> str:
    if not np.isfinite(value):
        return NONE
    text = f"{value:z,.{decimals}f}" if abs(value) < 1e12 else f"{value:.2e}"
    return text.replace("-", "−")


def significant(value: float, digits: int = 4) -> str:
    """So many digits, in full: 37,290 and not 3.729e+04."""
    if value and not 1e-9 < abs(value) < 1e12:
        return f"{value:.{digits}g}"
    return f"{Decimal(f'{value:.{digits}g}'):z,f}"


def signed(value: float, digits: int = 6) -> str:
    return "+" * bool(value > 0) + significant(value, digits)


def p_value(p: float) -> str:
    """Three decimals where two could hide which side of 0.05 it is on."""
    if p < 0.001 or p > 0.99:
        return "<0.001" if p < 0.001 else ">0.99"
    return number(p, 3 if p < 0.1 else 2)


def p_statement(p: float) -> str:
    text = p_value(p)
    return f"p {text[0]} {text[1:]}" if text[0] in "<>" else f"p = {text}"

"""The text of a formula, as tokens in nested brackets."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from moarm_data.errors import InputError

FUNCTIONS = ("log", "log1p", "sqrt", "exp", "abs", "offset")
CALLS = (*FUNCTIONS, "C", "I", "Surv")
DEEPEST = 20
_TOKEN = re.compile(
    r"\s*(?:`(?P<quoted>(?:[^`]|``)+)`|(?:\*\*|\^)\s*(?P<power>[2-4])(?![\w.])"
    r"|(?P<number>\d{1,15}(?:\.\d+)?(?![\w.]))|(?P<word>\w[\w.]*)(?P<call>\s*\()?"
    r"""|(?P<comparison>[=!<>]=|[<>])\s*(?P<value>"[^"]*"|'[^']*'|-?[\w.]+)"""
    r"|(?P<sign>\*(?!\*)|[-+~:/(),|]))"
)
HELP = (
    "A formula holds column names (in backticks if they have spaces), numbers, ~ + - * : / ( ),"
    " powers from **2 to **4, comparisons such as status == 2, a term such as (1 | id), and the"
    f" functions {', '.join(CALLS)}."
)


@dataclass
class Node:
    kind: str  # "column", "number", "sign" or "group"
    text: str  # of a group, the function that is called on it, if any
    items: list["Node"] = field(default_factory=list)
    power: str = ""
    comparison: tuple[str, str] | None = None

    def split(self, sign: str) -> list["Node"]:
        """A group's parts on each side of a sign."""
        parts = [Node("group", "")]
        for item in self.items:
            if (item.kind, item.text) == ("sign", sign):
                parts.append(Node("group", ""))
            else:
                parts[-1].items.append(item)
        return parts

    def walk(self) -> Iterator["Node"]:
        yield self
        for item in self.items:
            yield from item.walk()

    @property
    def names(self) -> list[str]:
        return [node.text for node in self.walk() if node.kind == "column"]

    @property
    def column(self) -> "Node | None":
        """The one column that a group holds, if it holds nothing else."""
        is_one = [(item.kind, item.power) for item in self.items] == [("column", "")]
        return self.items[0] if is_one else None

    def __str__(self) -> str:
        inner = f"({' '.join(map(str, self.items))})" * (self.kind == "group")
        text = self.text + inner + " ".join(["", *(self.comparison or ())])
        return text + f"**{self.power}" * bool(self.power)


def quoted(name: str) -> str:
    """A column's name as a formula takes it."""
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name.replace('`', '``')}`"


def parse(text: str) -> Node:
    open_groups, at = [Node("group", "")], 0
    while at < len(text):
        token, items = _TOKEN.match(text, at), open_groups[-1].items
        last = items[-1] if items and not (items[-1].power or items[-1].comparison) else None
        if (
            not token
            or (token["power"] and not (last and last.kind != "sign"))
            or (token["comparison"] and not (last and last.kind == "column"))
            or (token["sign"] == ")" and not open_groups[1:])
        ):
            raise InputError(f"Can't read the formula from {text[at:][:30]!r} on. {HELP}")
        if token["call"] and token["word"] not in CALLS:
            raise InputError(f"There is no function {token['word']!r}. {HELP}")
        if token["call"] or token["sign"] == "(":
            items.append(Node("group", token["word"] or ""))
            open_groups.append(items[-1])
        elif token["sign"] == ")":
            open_groups.pop()
        elif token["power"]:
            items[-1].power = token["power"]
        elif value := token["value"]:
            items[-1].comparison = token["comparison"], value[1:-1] if value[0] in "'\"" else value
        elif name := token["word"] or (token["quoted"] or "").replace("``", "`"):
            items.append(Node("column", name))
        else:
            items.append(Node(str(token.lastgroup), token["number"] or token["sign"]))
        if len(open_groups) > DEEPEST:
            raise InputError(f"A formula can have {DEEPEST} brackets in one another. Use fewer.")
        at = token.end()
    if open_groups[1:]:
        raise InputError(f"A bracket is not closed in {text[:200]!r}. Add its ).")
    return open_groups[0]

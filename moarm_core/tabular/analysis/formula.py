"""A model formula that can't run code.

patsy evaluates what it is given. So it gets only operators, numbers and a few functions, with
stand-ins for the names of columns and levels.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from moarm_core.errors import InputError, listed
from moarm_core.tabular.columns.column import DAY
from moarm_core.tabular.columns.panels.panel import column_of
from moarm_core.tabular.columns.values import (
    as_numbers,
    as_seconds,
    content,
    gaps_of,
    level_key,
    tally,
)

FUNCTIONS = {"log": np.log, "log1p": np.log1p, "sqrt": np.sqrt, "exp": np.exp, "abs": np.abs}
MOST_LEVELS, MOST_PRODUCTS = 50, 8
_TOKEN = re.compile(
    r"\s*(?:`(?P<quoted>(?:[^`]|``)+)`|(?P<power>(?:\*\*|\^)\s*[2-4](?![\w.]))"
    r"|(?P<number>\d{1,15}(?:\.\d+)?(?![\w.]))|(?P<word>\w[\w.]*)(?P<call>\s*\()?"
    r"|(?P<sign>\*(?!\*)|[-+~:/()]))"
)
_HELP = (
    "A formula holds column names (in backticks if they have spaces), numbers, ~ + - * : / ( ),"
    f" powers from **2 to **4, and the functions {', '.join([*FUNCTIONS, 'C', 'I'])}."
)


class Values:
    """One column as a model takes it: numbers, or the codes of levels."""

    def __init__(self, series: pd.Series, as_levels: bool = False) -> None:
        self.name, known = str(series.name), series[~gaps_of(series)]
        self.is_date, self.is_number = content(known) == "date", content(known) == "number"
        if known.empty or content(known) == "other":
            raise InputError(f"Column {self.name!r} has no values to use. Choose another.")
        self.levels: dict[str, str] | None = None  # how each is shown, by its key
        if as_levels or not (self.is_number or self.is_date):
            spelled = {level_key(value): value for value, _ in reversed(tally(known))}
            keys = sorted(spelled, key=lambda key: spelled[key] if self.is_number else key)
            if isinstance(series.dtype, pd.CategoricalDtype):
                keys = [
                    *dict.fromkeys(k for k in map(level_key, series.cat.categories) if k in spelled)
                ]
            if len(keys) > MOST_LEVELS:
                raise InputError(
                    f"Column {self.name!r} has {len(keys):,} levels, and a model takes up to"
                    f" {MOST_LEVELS}. Group them, or choose another column."
                )
            self.levels = {
                key: key if self.is_number else str(spelled[key]).strip() for key in keys
            }

    def of(self, frame: pd.DataFrame) -> pd.Series:
        series = column_of(frame, self.name)
        if self.levels is None:
            return pd.Series(as_seconds(series, None) / DAY if self.is_date else as_numbers(series))
        index = {key: code for code, key in enumerate(self.levels)}
        codes, distinct = pd.factorize(series)
        return pd.Series(
            np.array([*(index.get(level_key(v), np.nan) for v in distinct), np.nan])[codes]
        )

    def level(self, code: int) -> str:
        return list((self.levels or {}).values())[code]


def outcome_of(series: pd.Series) -> Values:
    """A number, or two levels, of which the second counts as 1."""
    values = Values(series, series.nunique() == 2)
    if values.levels and len(values.levels) != 2:
        raise InputError(
            f"The outcome must be a number or have two levels, and {values.name!r} has"
            f" {listed(values.levels.values())}. Choose another, or recode it."
        )
    return values


class Formula:
    def __init__(self, text: str, frame: pd.DataFrame) -> None:
        self.text, self.columns = text.strip(), list[Values]()
        tokens = self._tokens()
        signs = [token["sign"] for token in tokens]
        if signs.count("~") != 1 or signs[0] == "~":
            raise InputError(f"A formula looks like 'y ~ a + b', with one ~, and not {text!r}.")
        if signs.count("*") + sum(bool(token["power"]) for token in tokens) > MOST_PRODUCTS:
            raise InputError(f"A formula can have {MOST_PRODUCTS} products and powers. Use fewer.")
        parts: list[str] = []
        for place, token in enumerate(tokens):
            word = token["word"] or (token["quoted"] or "").replace("``", "`")
            if token["call"]:
                if word not in (*FUNCTIONS, "C", "I"):
                    raise InputError(f"There is no function {word!r}. {_HELP}")
                parts.append(f"{word}(")
            elif word:
                series = column_of(frame, word)
                is_outcome = place == 0 and signs[1] == "~"
                values = outcome_of(series) if is_outcome else Values(series, parts[-1:] == ["C("])
                parts.append(self._stand_in(values, is_outcome))
            elif token["power"]:
                parts.append(f"**{token['power'][-1]}")
            else:
                parts.append(token["number"] or token["sign"])
        self.safe = " ".join(parts)
        self.outcome = self.text[: tokens[signs.index("~")].start()].strip()
        self.event = (
            self.columns[0].level(1)
            if signs[1] == "~" and self.columns and self.columns[0].levels
            else None
        )

    def _tokens(self) -> list[re.Match[str]]:
        tokens, at = [], 0
        while at < len(self.text):
            if not (token := _TOKEN.match(self.text, at)):
                raise InputError(f"Can't read the formula from {self.text[at:][:30]!r} on. {_HELP}")
            tokens.append(token)
            at = token.end()
        return tokens

    def _stand_in(self, values: Values, is_outcome: bool) -> str:
        alike = [(c.name, c.levels) for c in self.columns]
        if is_outcome or (values.name, values.levels) not in alike:
            self.columns.append(values)
            return f"v{len(alike)}"
        return f"v{alike.index((values.name, values.levels))}"

    def matrices(self, frame: pd.DataFrame) -> tuple[pd.Series, pd.DataFrame]:
        """The outcome and the terms, in the rows that have all their values."""
        import patsy

        data = pd.DataFrame(
            {f"v{n}": values.of(frame) for n, values in enumerate(self.columns)}
        ).dropna()
        if data.empty:
            raise InputError(
                f"No row has all of {listed(c.name for c in self.columns)}. Use fewer columns."
            )
        for number, values in enumerate(self.columns):
            if values.levels and not (number == 0 and self.event):
                data[f"v{number}"] = codes = pd.Categorical(data[f"v{number}"].astype(int))
                if len(codes.categories) == 1:
                    raise InputError(
                        f"{values.name!r} is {values.level(codes[0])!r} in every row that has the"
                        " formula's other columns. Leave it out."
                    )
        try:
            with np.errstate(all="ignore"):
                outcome, terms = patsy.dmatrices(
                    self.safe,
                    data,
                    patsy.EvalEnvironment([FUNCTIONS]),
                    patsy.NAAction(NA_types=[]),
                    "dataframe",
                )
        except (patsy.PatsyError, SyntaxError, ArithmeticError, TypeError, ValueError):
            raise InputError(
                f"Can't make a model of {self.text!r}. Check its brackets and signs, and that it"
                " does no arithmetic on a category."
            ) from None
        if outcome.shape[1] != 1 or terms.empty:
            raise InputError("A formula needs one outcome before the ~, and a term after it.")
        terms.columns = self._named(terms.columns, data)
        finite = np.isfinite(
            pd.concat([outcome.set_axis([self.outcome], axis=1), terms], axis=1)
        ).all()
        if not finite.all():
            raise InputError(
                f"{listed(finite.index[~finite])} is not a finite number in every row, as the log"
                " of 0 is not. Try log1p or sqrt."
            )
        return outcome.iloc[:, 0], terms

    def _named(self, terms: Sequence[str], data: pd.DataFrame) -> list[str]:
        def name(found: re.Match[str]) -> str:
            values = self.columns[int(found["factor"] or found["number"])]
            if found["level"] is None:
                return values.name
            first = values.level(data[f"v{found['factor']}"].cat.categories[0])
            against = f" (vs {first})" if found["contrast"] else ""
            return f"{values.name} = {values.level(int(found['level']))}{against}"

        pattern = (
            r"(?:C\()?v(?P<factor>\d+)\)?\[(?P<contrast>T\.)?(?P<level>\d+)\]|v(?P<number>\d+)"
        )
        return [re.sub(pattern, name, term) for term in terms]

"""Random tables in random dialects, and random bytes."""

import contextlib
import csv
import io
from datetime import date

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from moarm_core import Imputer, InputError, Table, read_table
from moarm_core.shipped import shipped
from moarm_data.columns.far_codes import _is_code
from moarm_data.errors import collect_warnings
from moarm_data.files.writer import write_filled

seeded = settings(max_examples=100, derandomize=True, deadline=None, database=None)
WORDS = st.text('abcé ,;|"\n', max_size=6).map(lambda text: f"w{text}z")


def numbers_up_to(most):
    """Without those that could be codes for "missing", such as -999."""

    def is_plain(number):
        return not ("99" in str(number) or _is_code(number) or _is_code(number / 100))

    return st.integers(-most, most).filter(is_plain)


ROWS = st.lists(
    st.tuples(
        numbers_up_to(999),
        st.none() | numbers_up_to(10**7).map(lambda cents: cents / 100),
        st.none() | WORDS,
        st.none() | st.dates(date(1990, 1, 1), date(2050, 1, 1)),
    ),
    max_size=12,
)
DIALECTS = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t|"),
        "lineterminator": st.sampled_from(["\n", "\r\n"]),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    }
)


@seeded
@given(
    ROWS,
    DIALECTS,
    st.sampled_from(".,"),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d %b %Y"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "NA", "?"]),
    st.booleans(),
)
@pytest.mark.slow
def test_a_table_survives_any_dialect(rows, dialect, decimal, spelling, encoding, gap, titled):
    rows = [(1, 0.25, "first", date(2020, 1, 31)), *rows]
    writer = csv.writer(text := io.StringIO(), **dialect)
    writer.writerows([["My survey"], []] * titled + [["n", "x", "word", "day"]])
    for n, x, word, day in rows:
        writer.writerow(
            [
                n,
                gap if x is None else f"{x:.2f}".replace(".", decimal),
                word or gap,
                day.strftime(spelling) if day else gap,
            ]
        )
    content = text.getvalue().encode(encoding)
    # One accent is too little to tell a code page by.
    table = Table.read(content, encoding=encoding if encoding == "cp1252" else None)
    expected = pd.DataFrame(rows, columns=["n", "x", "word", "day"]).astype(
        {"x": float, "day": "datetime64[us]"}
    )
    assert table.frame.fillna({"word": ""}).equals(expected.fillna({"word": ""}))
    assert write_filled(table, table.frame, "csv").content == content
    filled = table.frame.ffill()
    assert Table.read(write_filled(table, filled, "csv").content, encoding=encoding).frame.equals(
        filled
    )


def mutations(content):
    def mutate(edits):
        changed = bytearray(content)
        for at, replacement in edits:
            changed[at : at + 1] = replacement
        return bytes(changed)

    return st.lists(
        st.tuples(st.integers(0, len(content) - 1), st.binary(max_size=2)), max_size=4
    ).map(mutate)


SMALL = Table.read(b'a,b,c\n1.5,"x",2024-01-31\n,y,\n3,,2024-02-01\n')
FILES = [write_filled(SMALL, SMALL.frame, form).content for form in ("csv", "xlsx", "parquet")]
NEARLY_TABLES = st.text('01.,;-"\n\r\t aNA/%e', max_size=40).map(str.encode)


@pytest.mark.parametrize(
    "source",
    [st.binary(max_size=60), NEARLY_TABLES, *map(mutations, FILES)],
    ids=["bytes", "text", "csv", "xlsx", "parquet"],
)
@seeded
@given(data=st.data())
@pytest.mark.slow
def test_any_bytes_are_a_table_or_an_input_error(source, data):
    with contextlib.suppress(InputError), collect_warnings():
        assert not read_table(data.draw(source)).empty


@seeded
@given(st.binary(max_size=40) | mutations(shipped("checkpoints", "penguins.moarm").read_bytes()))
def test_any_bytes_are_the_model_or_an_input_error(content):
    with contextlib.suppress(InputError):
        assert Imputer.load(content).n_features_in_ == 8

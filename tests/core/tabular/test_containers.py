"""Tables that are not pandas frames, and scikit-learn's choice of output."""

import io
from decimal import Decimal

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sklearn
from pandas.testing import assert_frame_equal

from moarm_core import Imputer, InputError, Table


def rearranged(frame):
    return frame[frame.columns[::-1]].assign(extra=1.5)


@pytest.mark.parametrize("output", ["pandas", "polars"])
@pytest.mark.parametrize("container", [pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.slow
def test_set_output_keeps_each_value_under_its_own_name(
    penguins, penguin_imputer, output, container
):
    expected = penguin_imputer.transform(penguins)
    filled = penguin_imputer.set_output(transform=output).transform(container(rearranged(penguins)))
    assert type(filled) is (pd if output == "pandas" else pl).DataFrame
    assert_frame_equal(filled if output == "pandas" else filled.to_pandas(), expected)


def test_so_does_the_global_setting(penguins, penguin_imputer):
    expected = penguin_imputer.transform(penguins)
    with sklearn.config_context(transform_output="pandas"):
        assert_frame_equal(penguin_imputer.transform(penguins[penguins.columns[::-1]]), expected)


@pytest.mark.parametrize("container", [pl.from_pandas, pa.table])
@pytest.mark.slow
def test_arrow_tables_are_matched_by_name_and_come_back_alike(brief, penguins, container):
    frame = penguins.astype({"year": "Int16", "island": "category"}).assign(
        key=pd.array([2**60 + 1, None, *range(331)]), day=pd.Timestamp("2024-01-02").date()
    )
    imputer = Imputer().fit(container(frame))
    assert list(imputer.feature_names_in_) == list(frame)
    given = container(rearranged(frame))
    for filled in (imputer.transform(given), *imputer.sample(given, 1)):
        assert type(filled) is type(given)
        assert filled.schema == given.schema
        assert pa.table(filled)["key"][0].as_py() == 2**60 + 1
    assert_frame_equal(
        imputer.transform(given).to_pandas()[["species", "body mass (g)"]],
        imputer.transform(frame)[["species", "body mass (g)"]],
    )
    with pytest.raises(InputError, match="lacks 'sex'"):
        imputer.transform(container(frame.drop(columns="sex")))


def test_a_model_without_names_matches_by_position(brief, penguins):
    numbers = penguins.select_dtypes("number")
    filled = Imputer().fit(numbers.to_numpy()).transform(pl.from_pandas(numbers))
    assert (filled.columns, filled.null_count().sum_horizontal()[0]) == (list(numbers), 0)


def test_decimals_and_the_types_of_polars_come_back_as_they_were(brief, penguins):
    depth, mass = (penguins[name][:80] for name in ("bill depth (mm)", "body mass (g)"))
    prices = [None if pd.isna(x) else Decimal(f"{x:.2f}") for x in depth]
    arrow = pa.table({"price": pa.array(prices, pa.decimal128(20, 2)), "mass": mass})
    polars = pl.from_arrow(arrow).with_columns(
        pl.col("mass").cast(pl.Int128),
        key=pl.Series([2**100 + n for n in range(80)], dtype=pl.Int128),
        sex=pl.from_pandas(penguins["sex"][:80]).cast(pl.Categorical),
        size=pl.Series(["small", "big", None, "big"] * 20, dtype=pl.Enum(["small", "big"])),
    )
    imputer = Imputer().fit(polars)
    filled = imputer.transform(polars)
    assert (filled.schema, filled.null_count().sum_horizontal()[0]) == (polars.schema, 0)
    assert filled["key"].equals(polars["key"])
    imputer = Imputer().fit(arrow)
    pq.write_table(arrow, file := io.BytesIO())
    table = Table.read(file.getvalue())
    written = pq.read_table(
        io.BytesIO(table.export(imputer.transform(table.frame), "parquet").content)
    )
    typed = imputer.transform(arrow.to_pandas(types_mapper=pd.ArrowDtype))
    for result in (imputer.transform(arrow), written, pa.table(typed)):
        assert (result["price"].type, result["price"].null_count) == (arrow["price"].type, 0)
        assert result["price"].filter(arrow["price"].is_valid()) == arrow["price"].drop_null()

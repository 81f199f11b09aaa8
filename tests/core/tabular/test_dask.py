import pytest
import sklearn
from pandas.testing import assert_frame_equal

from moarm_core import Imputer, InputError

dd = pytest.importorskip("dask.dataframe")
distributed = pytest.importorskip("distributed")


@pytest.mark.slow
def test_a_cluster_gives_the_same_fills(penguins, penguin_imputer):
    lazy = dd.from_pandas(penguins, npartitions=3)
    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        filled = penguin_imputer.transform(lazy)
        assert filled.npartitions == 3
        assert_frame_equal(
            filled.compute(), penguin_imputer.transform(lazy.compute()), check_exact=True
        )


def test_mistakes_show_before_any_work(penguins, penguin_imputer):
    lazy = dd.from_pandas(penguins, npartitions=3)
    with pytest.raises(InputError, match="lacks 'sex'"):
        penguin_imputer.transform(lazy.drop(columns="sex"))
    with pytest.raises(InputError, match="sample"):
        Imputer().fit(lazy)


def test_partitions_are_filled_on_the_imputers_device(penguins, penguin_imputer, monkeypatch):
    asked = []
    monkeypatch.setattr(
        "moarm_core.tabular.filling.table_model.choose_device",
        lambda name, **_: asked.append(name) or "cpu",
    )
    lazy = dd.from_pandas(penguins, npartitions=2)
    penguin_imputer.set_params(device="cuda:1").transform(lazy).compute(scheduler="sync")
    assert asked == ["cuda:1"] * 2


def test_a_dask_frame_stays_one_whatever_the_output_is_set_to(penguins, penguin_imputer):
    lazy = dd.from_pandas(penguins[penguins.columns[::-1]], npartitions=2)
    with sklearn.config_context(transform_output="pandas"):
        filled = penguin_imputer.transform(lazy)
        expected = penguin_imputer.transform(lazy.compute(scheduler="sync"))
        assert_frame_equal(filled.compute(scheduler="sync"), expected)

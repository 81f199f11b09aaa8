"""Numbers that a category nearly fixes, and answers on a scale that are saved as words."""

import numpy as np
import pandas as pd
import pytest

from moarm_core import Imputer, InputError, make_gaps
from moarm_data.meaning.understanding import understand

CITIES = pd.DataFrame(
    {"lat": [40.4, 52.5, 41.9, 59.3, 53.3], "lon": [-3.7, 13.4, 12.5, 18.1, -6.3]},
    ["Madrid", "Berlin", "Rome", "Stockholm", "Dublin"],
)
WORDS = ["gar nicht", "kaum", "wenig", "teils", "eher", "ziemlich", "völlig"]


def flats(spread):
    random = np.random.default_rng(0)
    places = CITIES.iloc[random.integers(5, size=300)] + spread * random.normal(size=(300, 2))
    return places.reset_index(names="city").assign(area=random.normal(70, 15, 300))


@pytest.mark.slow
def test_a_flat_lies_in_its_city_whether_that_is_known_or_filled():
    frame = make_gaps(flats(0.03), "mcar", 0.25)
    imputer = Imputer.load(Imputer().fit(frame).to_bytes())
    for table in (imputer.transform(frame), *imputer.sample(frame, 1)):
        off = np.hypot(*(table[["lat", "lon"]].to_numpy() - CITIES.loc[table["city"]].to_numpy()).T)
        assert off.max() < 0.25
    assert understand(flats(3)).groups == []


def answers(rows=300):
    random = np.random.default_rng(0)
    z = 0.8 * random.normal(size=(rows, 1)) * [1, 1, -1, 1, -1] + 0.6 * random.normal(
        size=(rows, 5)
    )
    return pd.DataFrame(np.digitize(z, [-1.5, -0.9, -0.3, 0.3, 0.9, 1.5])).add_prefix("q")


@pytest.mark.slow
def test_words_are_filled_as_well_as_their_numbers():
    steps = answers()
    numbers = make_gaps(steps + 1, "mcar", 0.2)
    words = steps.map(WORDS.__getitem__).where(numbers.notna())
    imputer = Imputer.load(Imputer().fit(words).to_bytes())
    assert imputer.columns_["note"]["q2"].endswith(" < ".join(WORDS))
    of_words, of_numbers = (
        (filled - steps).abs().sum().sum()
        for filled in (
            imputer.transform(words).map(WORDS.index),
            Imputer().fit_transform(numbers) - 1,
        )
    )
    assert of_words < 1.05 * of_numbers


@pytest.mark.parametrize("agreement", [0, 0.6])
def test_labels_that_only_tend_to_repeat_have_no_order(agreement):
    random = np.random.default_rng(0)
    own, shared = random.integers(7, size=(1000, 3)), random.integers(7, size=(1000, 1))
    codes = np.where(random.random(own.shape) < agreement, shared, own)
    columns = understand(pd.DataFrame(codes).map(WORDS.__getitem__)).schema.columns
    assert not any(column.ordered for column in columns)


def test_an_order_can_be_given_or_refused():
    frame, backwards = answers().map(WORDS.__getitem__), WORDS[::-1]
    frame["q2"] = pd.Categorical(frame["q2"], backwards, ordered=True)
    kinds = {"q0": " < ".join(backwards), "q1": "category"}
    given, refused, declared, *_ = understand(frame, kinds).schema.columns
    assert (given.levels, refused.ordered, declared.levels) == (backwards, False, backwards)
    with pytest.raises(InputError, match="lacks 'völlig'"):
        understand(frame, {"q0": " < ".join(WORDS[:-1])})

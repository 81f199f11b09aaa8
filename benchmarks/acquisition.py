"""From an empty row, the target's error after each column that is asked for.

"forms" compares MO-ARM with fixed forms, on complete training rows. "paper" is the paper's
experiment against MIWAE and DiffPuter, which are trained with 30% of the cells hidden.
"""

import time
from collections.abc import Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import lightgbm
import numpy as np
import pandas as pd
import torch
from scipy.stats import entropy
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.protocol import TABLES, load, options, row_imputer, split_rows
from benchmarks.records import Records
from benchmarks.rivals import diffputer, miwae
from moarm_core import Imputer, make_gaps
from moarm_core.method.hardware import fast_precision
from moarm_core.tabular.acquisition.advisers import Policy, adviser_for
from moarm_core.tabular.acquisition.goal import Goal, Terms
from moarm_core.tabular.acquisition.replay import Replay
from moarm_core.tabular.acquisition.saving import asked_until_the_stop
from moarm_data.columns.column import Category
from moarm_data.statistics.fixed_form import Learner, fixed_form, linear

STEPS, DRAWS, BINS = 5, 100, 5
MEAN_LENGTHS, MOST_ASKED = (2, 3, 4), 10
SPLITS = {"psych-bfi": 3, "breast_cancer": 5}  # one split of a small table says little
GENERATED = ("adult", "magic")  # also tried with a model and none of its rows
GENERATIVE = {"miwae": miwae.stages, "diffputer": diffputer.stages}


def table_of(folder: Path, name: str) -> pd.DataFrame:
    """Of the personality items, the complete rows, with the neuroticism total as the target."""
    frame = load(folder, name)
    if name != "psych-bfi":
        return frame
    frame = frame.drop(columns="rownames", errors="ignore").dropna()
    return frame.assign(neuroticism=frame.filter(regex=r"^N\d").sum(axis=1))


def split_of(frame: pd.DataFrame, split: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    return split_rows(frame.sample(frac=1, random_state=split) if split else frame)


def fitted_trees(inputs: pd.DataFrame, target: pd.Series, rough: bool = False) -> Any:
    """LightGBM. Unless `rough`, a fifth of the rows chooses the number of trees for a refit."""
    kind: Any = lightgbm.LGBMRegressor if target.dtype.kind in "iuf" else lightgbm.LGBMClassifier
    leaves = int(np.clip(len(inputs) // 100, 4, 31))
    model = kind(num_leaves=leaves, reg_lambda=1.0, verbose=-1, n_jobs=1, force_row_wise=True)
    if rough:
        model.set_params(n_estimators=30, learning_rate=0.25)
    else:
        held = np.arange(len(inputs)) % 5 == 0
        held &= target.isin(target[~held]).to_numpy() | (kind is lightgbm.LGBMRegressor)
        model.set_params(n_estimators=600, learning_rate=0.07).fit(
            inputs[~held],
            target[~held],
            eval_set=[(inputs[held], target[held])],
            callbacks=[lightgbm.early_stopping(20, verbose=False)],
        )
        model.set_params(n_estimators=round(1.1 * model.best_iteration_))
    return model.fit(inputs, target)


def trees(inputs: pd.DataFrame, target: pd.Series, new: pd.DataFrame, rough: bool) -> np.ndarray:
    return np.asarray(fitted_trees(inputs, target, rough).predict(new))


LEARNERS: dict[str, Learner] = {"linear": linear, "lightgbm": trees}


def fixed(train: pd.DataFrame, test: pd.DataFrame, learner: str) -> dict[str, Any]:
    order, errors = fixed_form(train, test, LEARNERS[learner], min(STEPS, train.shape[1] - 1))
    return {"order": order, "errors": errors}


def at_mean_lengths(lengths: Sequence[float], errors: Sequence[float]) -> list[float]:
    """Between two stops, the error is that of using each for a share of the people."""
    order = np.argsort(lengths)
    return np.interp(MEAN_LENGTHS, np.take(lengths, order), np.take(errors, order)).tolist()


def fixed_with_a_stop(
    train: pd.DataFrame, test: pd.DataFrame, learner: str, order: list[str]
) -> dict[str, Any]:
    """The same form for a category, left as soon as its likeliest level is likely enough."""
    both, target = pd.concat([train, test], ignore_index=True), train.iloc[:, -1]
    both = both.astype(dict.fromkeys(both.select_dtypes(exclude="number"), "category"))
    sureness, is_wrong = [], []
    for length in range(1, len(order) + 1):
        inputs = both[order[:length]]
        if learner == "linear":
            inputs = pd.get_dummies(inputs, dtype=float)
            model = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
            model.fit(inputs[: len(train)], target)
        else:
            model = fitted_trees(inputs[: len(train)], target)
        chances = model.predict_proba(inputs[len(train) :])
        sureness.append(chances.max(1) if length < len(order) else np.ones(len(test)))
        is_wrong.append(model.classes_[chances.argmax(1)] != test.iloc[:, -1].to_numpy())
    stops = [(np.array(sureness) >= p).argmax(0) for p in 1 - np.geomspace(1, 1e-6, 300)]
    errors = [np.array(is_wrong)[last, np.arange(len(test))].mean() for last in stops]
    return {
        "errors": np.mean(is_wrong, axis=1).tolist(),
        "stopping": at_mean_lengths([1 + last.mean() for last in stops], errors),
    }


def stopping(replay: Replay) -> list[float]:
    """A policy's errors when its `threshold` is set for each mean number of questions."""
    lengths, errors = [], []
    for threshold in np.geomspace(1, 1e-5, 41):
        terms = Terms.of(replay.goal, threshold=threshold, budget=MOST_ASKED)
        asked = asked_until_the_stop(replay.adviser, terms, replay.raw)
        (cell,) = replay.adviser.cells(np.where(asked, replay.raw, np.nan), rounded=False)
        lengths.append(asked.sum(1).mean())
        errors.append(replay.error(cell))
        if lengths[-1] > max(MEAN_LENGTHS):
            break
    return at_mean_lengths(lengths, errors)


def histogram_information(drawn: np.ndarray, numbers: int) -> np.ndarray:
    """The paper's estimate from one row's (draws, cells), of each cell with the last."""
    low, span = drawn.min(0), np.ptp(drawn, axis=0).clip(1e-4)
    binned = ((drawn - low) / span * BINS).clip(max=BINS - 1)
    codes = np.where(np.arange(drawn.shape[1]) < numbers, binned, drawn).astype(int).T
    joint = codes * (codes[-1].max() + 1) + codes[-1]
    own, both = (np.array([entropy(np.bincount(c)) for c in part]) for part in (codes, joint))
    return np.asarray(own + own[-1] - both)


def rival(train: pd.DataFrame, test: pd.DataFrame, name: str, effort: float) -> dict[str, Any]:
    """For a target that is a category. The prediction is the rival's own fill."""
    numbers = train.select_dtypes("number")
    both, categories = pd.concat([train, test]), train.columns.drop(numbers.columns)
    codes = [both[c].astype("category").cat.codes.replace(-1, np.nan) for c in categories]
    scaled = (both[numbers.columns] - numbers.mean()) / numbers.std()
    own, truth = np.split(np.column_stack([scaled, *codes]), [len(train)])
    torch.manual_seed(0)
    *_, trained = GENERATIVE[name](own, numbers.shape[1], effort)
    rows, each, errors = np.full(truth.shape, np.nan), np.arange(len(truth)), []
    for _ in range(min(STEPS, truth.shape[1] - 1)):
        with fast_precision(torch.device("cpu"), name == "diffputer"):  # 96 passes a draw
            drawn = trained.sample(rows, DRAWS).swapaxes(0, 1)
        nats = np.array([histogram_information(row, numbers.shape[1]) for row in drawn])
        best = np.where(np.isnan(rows), nats, -1)[:, :-1].argmax(1)
        rows[each, best] = truth[each, best]
        errors.append(float((trained(rows)[:, -1] != truth[:, -1]).mean()))
    return {"errors": errors, "effort": effort}


class Ours:
    """The default preset, which is fitted once a method needs it."""

    def __init__(self, train: pd.DataFrame, test: pd.DataFrame) -> None:
        self.train, self.test = train, test

    @cached_property
    def imputer(self) -> Imputer:
        return row_imputer().fit(self.train)

    def measure(self, method: str) -> dict[str, Any]:
        """As for the other methods, any column may be asked, computed ones too."""
        *others, target = self.train.columns
        # A policy that has data takes only the columns from the model, so that needs no training.
        imputer = row_imputer(max_seconds=1).fit(self.train) if method == "policy" else self.imputer
        estimator = {"generated": "policy", "random": "direct"}.get(method, method)
        began, data = (
            time.process_time(),
            imputer._dataset(self.train) if method == "policy" else None,
        )
        adviser = adviser_for(Goal.of(imputer.model_, target, others), estimator, data)
        seconds = time.process_time() - began
        replay, steps = (
            Replay(adviser, imputer.model_.schema.read(self.test).raw),
            min(STEPS, len(others)),
        )
        if method == "random":
            return {"errors": replay.random_curve(steps)[1:]}
        cells, truth = replay.cells(steps)[1:], replay.truth
        found = {"errors": [*map(replay.error, cells)], "rows": len(truth), "cpu seconds": seconds}
        if isinstance(adviser, Policy):
            form = adviser.trained.form
            found |= {"departs": form.loyalty == 1, "further": replay.curve(MOST_ASKED)[1:]}
        if isinstance(adviser.goal.columns[0], Category):
            if method == "policy":
                found["stopping"] = stopping(replay)
            return found | {"expected": [1 - float(c.chances(0).max(1).mean()) for c in cells]}
        ends = [(c.quantile(0.05)[:, 0], c.quantile(0.95)[:, 0]) for c in cells]
        return found | {"covered": [float(((a <= truth) & (truth <= b)).mean()) for a, b in ends]}


def add_stops(records: Records, table: str, frame: pd.DataFrame) -> None:
    """For the better of a table's two fixed forms."""
    found = pd.DataFrame(records.rows).query("part == 'forms' and table == @table")
    forms = found[found["method"].isin(LEARNERS)]
    better = str(forms["errors"].map(np.mean).groupby(forms["method"]).mean().idxmin())
    for form in forms[forms["method"] == better].to_dict("records"):
        key = {"part": "forms", "table": table, "split": form["split"], "method": "stop"}
        train, test = split_of(frame, form["split"])
        records.add(key, partial(fixed_with_a_stop, train, test, better, form["order"]))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = options("acquisition", str(__doc__), (*TABLES, *SPLITS))
    parser.add_argument("--paper-tables", nargs="*", default=("bean", "magic"))
    parser.add_argument("--paper-rows", type=int, default=300)
    parser.add_argument("--effort", type=float, default=0.25, help="scales the rivals' training")
    chosen = parser.parse_args(arguments)
    records = Records(chosen.out)
    for table in chosen.tables:
        for split in range(SPLITS.get(table, 1)):
            train, test = split_of(table_of(chosen.data, table), split)
            key, ours = {"part": "forms", "table": table, "split": split}, Ours(train, test)
            for name in LEARNERS:
                records.add(key | {"method": name}, partial(fixed, train, test, name))
            for name in ("policy", "generated")[: 1 + (table in GENERATED)]:
                records.add(key | {"method": name}, partial(ours.measure, name))
        if table_of(chosen.data, table).iloc[:, -1].dtype.kind not in "iuf":
            add_stops(records, table, table_of(chosen.data, table))
    for table in chosen.paper_tables:
        train, test = split_rows(table_of(chosen.data, table))
        train, test = make_gaps(train, "mcar", 0.3), test[: chosen.paper_rows]
        key, ours = {"part": "paper", "table": table, "split": 0}, Ours(train, test)
        for name in GENERATIVE:
            records.add(key | {"method": name}, partial(rival, train, test, name, chosen.effort))
        for name in ("histogram", "direct", "policy", "random"):
            records.add(key | {"method": name}, partial(ours.measure, name))


if __name__ == "__main__":
    main()

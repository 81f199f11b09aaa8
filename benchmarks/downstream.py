"""Whether a classifier gains from the fills, on tables with real gaps."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from lightgbm import LGBMClassifier
from sklearn.compose import make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from benchmarks.protocol import row_imputer
from benchmarks.records import Records
from benchmarks.serving import find, real_options
from moarm_core import read_table
from moarm_data.errors import collect_warnings

TABLES = ("loans", "titanic3", "pima-indians-diabetes", "horse-colic", "survival-pbc")


def task(path: Path) -> tuple[pd.DataFrame, pd.Series]:
    """The features, without names and without what gives the answer away; and the answer."""
    frame = read_table(path)
    match path.stem:
        case "loans":
            return frame.drop(columns=["Loan_ID", "Loan_Status"]), frame["Loan_Status"] == "Y"
        case "titanic3":
            names = ["pclass", "sex", "age", "sibsp", "parch", "fare", "embarked"]
            return frame[names], frame["survived"] == 1
        case "pima-indians-diabetes":  # 0 stands for a gap in five of its columns
            is_gap = (frame == 0) & frame.columns.isin(frame.columns[1:6])
            return frame.mask(is_gap).iloc[:, :-1], frame.iloc[:, -1] == 1
        case "horse-colic":  # whether the lesion was surgical, from the signs
            return frame.iloc[:, [1, *range(3, 22)]], frame.iloc[:, 23] == 1
        case "survival-pbc":
            return frame.drop(columns=["rownames", "id", "time", "status"]), frame["status"] == 2
    return frame.iloc[:, :-1], frame.iloc[:, -1] == frame.iloc[0, -1]


def measure(path: Path, folds: int) -> dict[str, Any]:
    features, answer = task(path)
    numbers = list(features.select_dtypes("number"))
    labels = [name for name in features if name not in numbers]
    features = features.astype(dict.fromkeys(labels, object))
    simple = make_column_transformer(
        (SimpleImputer(), numbers),
        (SimpleImputer(strategy="most_frequent"), labels),
        verbose_feature_names_out=False,
    ).set_output(transform="pandas")
    coding = make_column_transformer(
        (OneHotEncoder(handle_unknown="ignore", sparse_output=False), labels),
        remainder=StandardScaler(),
    )
    trees = LGBMClassifier(
        n_estimators=200, learning_rate=0.03, num_leaves=8, verbose=-1, n_jobs=1, random_state=0
    )
    scores = defaultdict(list)
    for train, test in StratifiedKFold(folds, shuffle=True, random_state=0).split(features, answer):
        gaps = features.isna()  # as add_indicator gives them, and alike for both imputers
        indicators = gaps.loc[:, gaps.iloc[train].any()].add_prefix("no ").astype(float)
        versions = {"none": features}
        for name, imputer in (("simple", simple), ("ours", row_imputer())):
            versions[name] = imputer.fit(features.iloc[train]).transform(features)
            versions[f"{name}+"] = versions[name].join(indicators)
        for name, version in versions.items():
            for kind, model in (("trees", trees), ("logistic", LogisticRegression(max_iter=2000))):
                if name != "none" or kind == "trees":
                    steps = make_pipeline(coding, model).fit(
                        version.iloc[train], answer.iloc[train]
                    )
                    chances = steps.predict_proba(version.iloc[test])[:, 1]
                    scores[f"{kind} {name}"].append(roc_auc_score(answer.iloc[test], chances))
    return {"rows": len(features), "gaps": features.isna().to_numpy().mean(), **scores}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = real_options("downstream", __doc__, TABLES)
    parser.add_argument("--folds", type=int, default=5)
    chosen = parser.parse_args(arguments)
    for name in chosen.tables:
        path = find([chosen.data, *chosen.more_data], name)
        with collect_warnings():
            Records(chosen.out).add({"table": name}, partial(measure, path, chosen.folds))


if __name__ == "__main__":
    main()

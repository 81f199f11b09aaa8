"""The sections on rules, and on rows that belong together."""

from benchmarks.report.markup import markdown, results
from benchmarks.rules import PLANTED
from benchmarks.series import METHODS, REAL


def planted_rules() -> str:
    found = results("rules").query("part == 'planted'")
    rows = [
        [kind, *(found[f"found.{kind}"] / found["repeats"]).map("{:.0%}".format)]
        for kind in PLANTED
    ]
    false = (f"{len(row['false'])} of {row['rules']}" for _, row in found.iterrows())
    header = (f"{row['rows']:,.0f} rows, {row['rate']:.0%} gaps" for _, row in found.iterrows())
    return markdown(["Found", *header], [*rows, ["False, of all found", *false]])


def finding_rules() -> str:
    found = results("rules")
    skips, rows = found.query("part == 'skips'").set_index("table"), []
    for _, row in found.query("part == 'time'").iterrows():
        own = skips.loc[row["table"]] if row["table"] in skips.index else None
        rows.append(
            [
                row["table"],
                "{:,} × {}".format(*row["shape"]),
                len(row["rules"]),
                f"{row['seconds']:.2f}",
                f"{row['seconds'] / row['fit seconds']:.1%}",
                "nan" if own is None else f"{len(own['skips'])} in {own['masks']:.0f} masks",
            ]
        )
    return markdown(
        ["Table", "Size", "Rules", "Seconds", "Share of a fit", "Wrongly unfilled"], rows
    )


def growth() -> str:
    found = results("rules").query("part == 'growth'")
    rows = [
        [f"{r.columns:.0f}", f"{r.seconds:.1f}", f"{r.megabytes:.0f}"] for r in found.itertuples()
    ]
    return markdown(["Columns", "Seconds", "Added peak memory, MB"], rows)


def series() -> str:
    found, rows = results("series").dropna(subset="table"), []
    found = found[~found["table"].isin(REAL)]
    for (table, run), cases in found.groupby(["table", "run"], sort=False):
        rmse, seconds = (
            cases.pivot(index="mask", columns="method", values=v) for v in ("rmse", "seconds")
        )
        ratios = rmse.div(rmse[METHODS[0]], axis=0)
        ours = cases[cases["method"] == METHODS[1]]
        rows.append(
            [
                table,
                "single cells" if run == 1 else f"runs of {run:.0f}",
                f"{rmse[METHODS[0]].mean():.3f}",
                *(f"{ratios[method].mean():.2f}" for method in METHODS[1:]),
                f"{ours['coverage'].mean():.1%}",
                f"{seconds[METHODS[1]].sum() / seconds[METHODS[0]].sum():.1f} ×",
            ]
        )
    header = ["Table", "Gaps", "RMSE, rows alone", *METHODS[1:], "Our coverage", "Our time"]
    return markdown(header, rows)


def real_series() -> str:
    found, rows = results("series"), []
    for table, (*_, length) in REAL.items():
        rmse = found[found["table"] == table].pivot_table("rmse", "run", "method")
        ratios = rmse[METHODS[1]] / rmse[[METHODS[0], METHODS[2]]].min(axis=1)
        cells = [
            [*(f"{rmse[method][run]:.3f}" for method in METHODS[:3:2]), f"{ratios[run]:.2f}"]
            for run in (1, length)
        ]
        rows.append([table, *cells[0], length, *cells[1]])
    figures = ["rows alone", "interpolation", "ours over the better"]
    header = ["Table", f"Single cells: {figures[0]}", *figures[1:], "In runs of", *figures]
    return markdown(header, rows)


def series_scale() -> str:
    found = results("series").dropna(subset="rows")
    rows = [
        [f"{row['rows']:,.0f}", row["method"], f"{row['seconds']:.1f}", f"{row['megabytes']:.0f}"]
        for _, row in found.iterrows()
    ]
    return markdown(["Rows", "", "Seconds", "Further memory, MB"], rows)

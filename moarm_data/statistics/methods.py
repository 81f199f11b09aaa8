"""What is said of an analysis: cautions for its author, and a paragraph for its readers."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from moarm_data.columns.values import shown
from moarm_data.errors import counted, listed
from moarm_data.meaning.gaps.outcome import FILLED
from moarm_data.statistics.descriptive.row_counts import RowCounts
from moarm_data.statistics.models.question import Question
from moarm_data.statistics.models.regression import Regression
from moarm_data.statistics.models.syntax import quoted
from moarm_data.statistics.study import Study

if TYPE_CHECKING:
    from moarm_data.statistics.estimates import Analysis

ASSUMPTIONS = {
    "ignorable": "that values are missing at random",
    "self-masking": "that the chance of a number being missing is logistic in its own value",
    "mnar": "a learned model of how missingness depends on the whole row",
}
TABLE_COUNTS = (5, 10, 20, 40, 60, 100, 150, 200)
FEW_CLUSTERS = 20
FEW_STEPS = 9  # as many as codes of one digit can name


def tables_needed(fmi: float) -> int:
    """For a standard error that varies by about 5% between runs: by fmi / √(2 (m - 1))."""
    return next((m for m in TABLE_COUNTS if m >= 1 + (fmi / 0.05) ** 2 / 2), TABLE_COUNTS[-1])


def unfilled(question: Question, study: Study) -> list[str]:
    names = study.outcome.names
    return [
        f"{name!r} stays empty in {counted(reason.cells, 'row')} ({reason.words}), which the"
        " analysis leaves out."
        + " To keep them, say what empty means there, or have the column filled."
        * bool(reason.key)
        for reason in study.outcome.reasons
        if reason.verdict != FILLED and (name := names[reason.position]) in question.names
    ]


def cautions(found: "Analysis") -> list[str]:
    question, count, notes = found.question, len(found.tables), []
    terms, figures = found.terms, found.figures
    if count < found.tables_needed:
        notes.append(
            f"{count} tables are too few: up to {terms['fmi'].max():.0%} of the information is"
            f" missing, so another run would give other intervals. Use m = {found.tables_needed} or"
            " more."
        )
    if (endless := terms["estimate"].isna()).any():
        notes.append(
            f"{listed(terms.index[endless])} predicts the outcome perfectly in some rows, as a"
            " level with no events does, so it has no finite estimate. The other terms hold. To"
            " estimate it, merge rare levels."
        )
    if (lone := terms["low"].isna() & ~endless).any():
        notes.append(
            f"{listed(terms.index[lone])} has only one"
            f" {'cluster' if question.clustered_by else 'row'}, and so no interval."
        )
    if figures.get("clusters", np.inf) < FEW_CLUSTERS:
        notes.append(
            f"With only {figures['clusters']:.0f} clusters, sandwich errors tend to be too small."
        )
    if isinstance(question, Regression) and found.study:
        notes += _of_coded_outcome(question, found.study)
    if isinstance(question, Regression) and (
        coded := [n for n in question.formula.assumed if n in question.names]
    ):
        notes.append(
            f"The numbers of {listed(coded)} are taken as categories. For one slope, write"
            f" I({quoted(coded[0])})."
        )
    structure = found.study.imputation.structure if found.study else None
    panel = structure.panel if structure else None
    # A term for each unit allows for what its rows share, but not for their order in time.
    is_tied = panel and (panel.times or not {*panel.names} <= {*question.used})
    is_allowed_for = question.clustered_by or question.group or question.times is not None
    if (is_tied or question.stacks_visits) and not is_allowed_for:
        notes.append(
            "The rows belong together in time or in units, but this analysis takes them as"
            " independent, so its intervals may be too narrow. Name a cluster, or fit a mixed"
            " model."
        )
    if structure and found.is_pooled:
        modelled = {structure.long_name(c.name): c for c in structure.schema.elements}
        keys = [*modelled, *(panel.names if panel else []), question.cluster, question.group]
        if outside := [name for name in question.names if name not in keys]:
            notes.append(
                f"The fills ignore {listed(outside)}, which weakens its relations. Give it a kind."
            )
    if structure and (
        coded := [
            n for c in structure.schema.elements if c.codes and (n := str(c.name)) in question.names
        ]
    ):
        notes.append(
            f"{listed(coded)} may hold codes for 'no answer', which count as values here. If so,"
            " add them to the missing markers."
        )
    return notes


def _of_coded_outcome(question: Regression, study: Study) -> list[str]:
    """A few whole numbers may be labels or amounts, so it says which they were taken for."""
    if question.family_was_named or not question.formula.outcomes:
        return []
    outcome = question.formula.outcomes[0]
    if outcome.is_number and question.family == "multinomial":
        return [
            f"The numbers of {outcome.name!r} are taken as categories. If they are amounts, choose"
            " the linear family."
        ]
    is_plain = question.family == "linear" and question.formula.outcome == outcome.name
    if is_plain and outcome.name in study.names:
        values = outcome.of(study.frame).dropna()
        if 2 < values.nunique() <= FEW_STEPS and not (values % 1).any():
            return [
                f"The {values.nunique()} values of {outcome.name!r} are taken as amounts. If they"
                " are labels, choose the multinomial family."
            ]
    return []


def paragraph(found: "Analysis") -> str:
    question, study = found.question, found.study
    sentences = missing_data(study, question.names, found.is_pooled) if study else []
    if not study:
        sentences.append(f"We analysed {counted(len(found.tables), 'completed data set')}.")
    sentences += [question.repeated.sentence] * bool(question.repeated.measures)
    sentences += _model(found)
    if found.is_pooled:
        tests = ", and tested each factor jointly by the D1 statistic" * bool(found.factors)
        sentences += [
            f"We pooled the results by Rubin's rules with Barnard–Rubin degrees of freedom{tests}.",
            f"The largest fraction of missing information was {found.terms['fmi'].max():.2f}.",
        ]
    return " ".join(sentences)


def missing_data(study: Study, names: list[str], is_imputed: bool) -> list[str]:
    """How many rows lack one of these variables, and what was done about it."""
    sentences = []
    if study.frequencies:
        sentences.append(f"Each row was repeated as many times as {study.frequencies} says.")
    if study.emptied:
        sentences.append(
            f"We set {counted(study.emptied, 'recorded value')} to missing as implausible."
        )
    if study.corrected:
        sentences.append(f"We corrected {counted(study.corrected, 'recorded value')} as mistyped.")
    for name, value in study.imputation.choices.blank_means.items():
        sentences += [f"Where {name} was empty, we took it to be {shown(value)}."] * (name in names)
    counts = RowCounts.of(study, names)
    opening = f"Of {counted(len(study.frame), 'row')}"
    if outside := len(study.frame) - counts.applying:
        sentences.append(
            f"In {outside:,} of {counted(len(study.frame), 'row')}"
            f"{' on average over the data sets' * counts.varies},"
            f" {_either(counts.skipped_names)} did not apply, and was not imputed."
        )
        opening = f"Of the other {counts.applying:,}"
    lacking = counts.applying - counts.complete
    share = f"{lacking:,} ({lacking / counts.applying:.0%})" if lacking else "none"
    sentences.append(f"{opening}, {share} lacked a value of the variables analysed.")
    if not is_imputed:
        return sentences + ["No imputed value was used."] * bool(lacking)
    if counts.left:
        sentences.append(
            f"In {counts.left:,} of them, {_either(counts.left_names)} was left missing."
        )
    return sentences + _imputation(study)


def _imputation(study: Study) -> list[str]:
    imputation = study.imputation
    structure = imputation.structure
    panel = structure.panel
    sentences = [
        f"We made {len(study.tables)} completed data sets by multiple imputation with MO-ARM"
        f" {imputation.version} (seed {imputation.seed}), an order-agnostic autoregressive network"
        ' (Peis, Olmos and Frellsen, "Order-Agnostic Autoregressive Modelling with Missing Data"),'
        f" using {counted(len(structure.schema.elements), 'variable')} and assuming"
        f" {ASSUMPTIONS[imputation.mechanism]}."
    ]
    if study.auxiliaries:
        sentences.append(
            "These included the event indicator and the Nelson–Aalen cumulative hazard (White and"
            " Royston)."
        )
    if panel and structure.schema.has_context:
        unit = f"of the same {' and '.join(panel.groups)}" if panel.groups else "near it in time"
        sentences.append(f"A row was imputed also from the other rows {unit}.")
    sentences.append(
        "Each data set was drawn from a network trained under its own Bayesian-bootstrap"
        f" weights{f', one for each {study.cluster}' if study.cluster else ''}."
    )
    if rules := structure.rules:
        sentences.append(f"Imputed values obeyed {counted(len(rules), 'logical rule')}.")
    return sentences


def _model(found: "Analysis") -> list[str]:
    question = found.question
    counts = [counted(found.rows, "visit" if question.repeated.measures else "row")]
    counts += [
        f"{found.figures[name]:,.0f} {name}"
        for name in ("groups", "clusters", "events")
        if name in found.figures
    ]
    with_counts = f" ({', '.join(counts[1:])})" * bool(counts[1:])
    where = " in each data set" * found.is_pooled
    size = "up to " * question.has_parts + counts[0]
    sentences = [f"We estimated the {question.title}{where}, on {size}{with_counts}."]
    if isinstance(question, Regression):
        ways = {"cox": ", with Efron's method for ties", "mixed": ", fitted by REML"}
        sentences.append(f"The model was {question.formula.text}{ways.get(question.family, '')}.")
    design = [f"weighted by {question.weights} as sampling weights"] * bool(question.weights)
    design += [f"clustered by {question.clustered_by}"] * bool(question.clustered_by)
    if design:
        sentences.append(f"Rows were {' and '.join(design)}, with sandwich standard errors.")
    if question.is_serial:
        sentences.append(
            "Residuals were correlated over time, so we used Newey–West standard errors."
        )
    if isinstance(question, Regression) and question.is_overdispersed:
        sentences.append(
            f"The counts varied {found.figures['dispersion']:.1f} times as much as Poisson's law"
            " allows, so we used sandwich standard errors."
        )
    if (endless := found.terms["estimate"].isna()).any():
        sentences.append(
            f"There was no finite estimate for {'; '.join(found.terms.index[endless])}."
        )
    if question.has_shares:
        sentences.append("A share has Wilson's interval.")
    return sentences


def _either(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} or {last}" if others else last

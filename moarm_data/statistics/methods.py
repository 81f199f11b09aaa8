"""What is said of an analysis: cautions for its author, and a paragraph for its readers."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from moarm_data.columns.values import shown
from moarm_data.errors import counted, listed
from moarm_data.meaning.gaps.outcome import FILLED, KNOWN, NOT_APPLICABLE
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
FEW_CLUSTERS, OVERDISPERSED = 20, 1.5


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
    fmi, figures = found.terms["fmi"].fillna(0).max(), found.figures
    if found.is_pooled and count < (needed := tables_needed(fmi)):
        notes.append(
            f"{count} tables are too few: up to {fmi:.0%} of the information is missing, so another"
            f" run would give other intervals. Use m = {needed} or more."
        )
    if (lone := found.terms["low"].isna()).any():
        notes.append(
            f"{listed(found.terms.index[lone])} has only one"
            f" {'cluster' if question.cluster else 'row'}, and so no interval."
        )
    if figures.get("clusters", np.inf) < FEW_CLUSTERS:
        notes.append(
            f"With only {figures['clusters']:.0f} clusters, sandwich errors tend to be too small."
        )
    if figures.get("dispersion", 0) > OVERDISPERSED and not (question.cluster or question.weights):
        notes.append(
            f"The counts vary {figures['dispersion']:.1f} times as much as Poisson's law allows, so"
            " the intervals are too narrow. For sandwich errors, name a column that identifies each"
            " row as the cluster."
        )
    if isinstance(question, Regression) and (
        coded := [n for n in question.formula.assumed if n in question.names]
    ):
        notes.append(
            f"The numbers of {listed(coded)} are taken as categories. For one slope, write"
            f" I({quoted(coded[0])})."
        )
    structure = found.study.imputation.structure if found.study else None
    panel = structure.panel if structure else None
    if (panel or question.stacks_visits) and not (question.cluster or question.group):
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
    verdicts, sentences = study.verdicts(names), []
    if study.emptied:
        sentences.append(
            f"We set {counted(study.emptied, 'recorded value')} to missing as implausible."
        )
    for name, value in study.imputation.choices.blank_means.items():
        sentences += [f"Where {name} was empty, we took it to be {shown(value)}."] * (name in names)
    skipped, opening = verdicts == NOT_APPLICABLE, f"Of {counted(len(verdicts), 'row')}"
    if (outside := skipped.any(axis=1)).any():
        sentences.append(
            f"In {outside.sum():,} of {counted(len(verdicts), 'row')},"
            f" {_either(skipped.columns[skipped.any()])} did not apply, and was not imputed."
        )
        verdicts, opening = verdicts[~outside], f"Of the other {(~outside).sum():,}"
    gaps = (verdicts != KNOWN).any(axis=1)
    sentences.append(
        f"{opening}, {f'{gaps.sum():,} ({gaps.mean():.0%})' if gaps.any() else 'none'} lacked a"
        " value of the variables analysed."
    )
    if not is_imputed:
        return sentences + ["No imputed value was used."] * bool(gaps.any())
    if (left := verdicts > FILLED).any(axis=None):
        sentences.append(
            f"In {left.any(axis=1).sum():,} of them, {_either(left.columns[left.any()])} was left"
            " missing."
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
    question, counts = found.question, [counted(found.rows, "row")]
    counts += [
        f"{found.figures[name]:,.0f} {name}"
        for name in ("groups", "clusters", "events")
        if name in found.figures
    ]
    with_counts = f" ({', '.join(counts[1:])})" * bool(counts[1:])
    where = " in each data set" * found.is_pooled
    sentences = [f"We estimated the {question.title}{where}, on {counts[0]}{with_counts}."]
    if isinstance(question, Regression):
        ways = {"cox": ", with Efron's method for ties", "mixed": ", fitted by REML"}
        sentences.append(f"The model was {question.formula.text}{ways.get(question.family, '')}.")
    design = [f"weighted by {question.weights}"] * bool(question.weights)
    design += [f"clustered by {question.cluster}"] * bool(question.cluster)
    if design:
        sentences.append(f"Rows were {' and '.join(design)}, with sandwich standard errors.")
    if question.has_shares:
        sentences.append("A share has Wilson's interval.")
    return sentences


def _either(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} or {last}" if others else last

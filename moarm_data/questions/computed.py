"""The columns that follow from others, which nobody should be asked for."""

from moarm_data.columns.column import Numeric
from moarm_data.meaning.structure import Structure
from moarm_data.rules.arithmetic import Relation
from moarm_data.rules.rule import Rule


def computed(structure: Structure) -> dict[int, set[int]]:
    """The elements that an equation, a lookup or bands work out, each with those it comes from."""
    sources: dict[int, set[int]] = {}
    for rule in structure.rules:
        tied = {element for part in rule.constraints for element in part.elements}
        relations = (relation for part in rule.constraints for relation in part.relations)
        results = {_result_of(r, structure, rule.found) for r in relations if r.sign == "="}
        for element in results | _looked_up(rule, structure):
            if element is not None:
                sources[element] = tied - {element}
    return sources


def _result_of(equation: Relation, structure: Structure, was_found: bool) -> int | None:
    """The column that an equation works out. One that was found may be written either way round."""
    columns = structure.schema.elements
    is_as_written = equation.derived is not None and not was_found
    if is_as_written or len(equation.weights) < 2:
        return equation.derived
    if len(equation.weights) == 2:
        # Of a question and its recoded copy, the question has a label, or else it comes first.
        labels = structure.origin.reading.get("labels", [])
        labelled = {name for name, value, _ in labels if value is None}
        return max(equation.weights, key=lambda e: (str(columns[e].name) not in labelled, e))
    if equation.derived is not None:
        return equation.derived
    # A score spreads more widely than any of its items.
    spreads = {
        element: abs(weight) * column.spread
        for element, weight in equation.weights.items()
        if isinstance(column := columns[element], Numeric)
    }
    return max(spreads, key=spreads.__getitem__, default=None)


def _looked_up(rule: Rule, structure: Structure) -> set[int]:
    """The results of a lookup, or the category that names the bands of a number."""
    cases = [case for part in rule.constraints for case in part.implications.items()]
    keys = {condition.element for condition, _ in cases}
    if len(cases) < 2 or len(keys) > 1:
        return set()
    levels = structure.schema.elements[min(keys)].support().values
    # A level that was too rare for the rule doesn't make a lookup any less of one.
    if sum(condition.holds(levels).sum() for condition, _ in cases) <= len(levels) * 2 / 3:
        return set()
    outcomes = [outcome for _, of_case in cases for outcome in of_case]
    if all(outcome.sign == "in" and len(outcome.values) == 1 for outcome in outcomes):
        return set.intersection(*({o.element for o in of_case} for _, of_case in cases))
    of_one_number = len({outcome.element for outcome in outcomes}) == 1
    are_bands = of_one_number and {outcome.sign[0] for outcome in outcomes} == {"<", ">"}
    return keys if are_bands else set()

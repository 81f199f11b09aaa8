"""What a table means, under an Imputer's settings."""

import pandas as pd

from moarm_core.tabular.settings import Settings
from moarm_data.columns.panels.panel import AUTO
from moarm_data.errors import InputError
from moarm_data.meaning.gaps.choices import require_known
from moarm_data.meaning.structure import Structure
from moarm_data.meaning.understanding import understand


def structure_for(frame: pd.DataFrame, settings: Settings) -> Structure:
    if frame.empty:
        raise InputError("The table has no rows or no columns, so there is nothing to learn from.")
    # To say that high or low values go missing is to say that numbers have an order.
    find_labels = settings.mechanism != "self-masking"
    group, time = settings.group, settings.time
    if is_paper := settings.preset == "paper":
        if any(name not in (None, AUTO) for name in (group, time)):
            raise InputError(
                "The paper's network sees one row at a time. Choose another preset, or no group"
                " and no time."
            )
        group = time = None
    require_known(settings.choices, frame)
    frame = settings.choices.spelled_out(frame)
    structure = understand(
        frame,
        settings.kinds,
        settings.choices.rules,
        settings.find_rules,
        find_labels,
        group,
        time,
        find_log=not is_paper,
        to_fill=settings.choices.fill,
        conditions=[where for _, where in settings.choices.leave_where],
    )
    for name in (str(n) for n in structure.schema.names if str(n) in settings.choices.fill):
        structure.schema.element(name)  # one that is passed through can't be filled
    return structure

"""The figure of any table that declares a map of one of its columns."""

from functools import partial

from arealis import wording
from arealis.results import TABLES
from arealis.results.record import MapOf
from arealis.views import scales
from arealis.views.document import Key, Map
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study


def _draw(name: str, declared: MapOf, study: Study, state: ViewState) -> Map:
    """A table with several periods for a region is mapped a period at a time, in colours that hold for them all."""
    table, period = study.table(name), study.period_index(state.period)
    if table["region"].duplicated().any():
        values = study.grid(table, declared.column)
        shown, when = values[:, period], study.periods[period]
    else:
        values = shown = study.by_region(table)[declared.column].to_numpy(float)
        when = study.whole_span
    scale = scales.ratio_scale(values) if declared.is_ratio else scales.amount_scale(values)
    return Map(
        name=name,
        title=declared.title,
        subtitle=when,
        legend=scale.legend("", Key(label="No value", colour=scales.NO_VALUE)),
        fills=scale.fills(shown).tolist(),
        hover=[f"{declared.title}: {wording.amount(value)}" for value in shown.tolist()],
    )


for record in TABLES.values():
    if record.map:
        figure(record.name, section=record.map.title if record.stage != "data" else None)(
            partial(_draw, record.name, record.map)
        )

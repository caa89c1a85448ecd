"""Regions pooled into districts by a column or a lookup file, periods into spans, and the tables of both."""

from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import shapely

from arealis import wording
from arealis.errors import InputError, UnavailableError
from arealis.results.groups import span_edges
from arealis.views import parts, pooling, rates, scales
from arealis.views.document import Block, Control, Key, Map, Statement, Table, View
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_MOST_ROWS, _MOST_SPANS = 100, 8


def districts_of(study: Study, state: ViewState) -> dict[str, str] | None:
    if state.by is None:
        return None
    if state.by not in (groupings := study.groupings()):
        offered = wording.listed(list(groupings), 12) if groupings else "none"
        why = " While counts are withheld, groups must be named in words." if study.withholds else ""
        raise InputError(f"There is no column '{state.by}' to group by. This fit has {offered}.{why}")
    return groupings[state.by]


def _pooled(study: Study, state: ViewState, groups: dict[str, str] | None) -> pd.DataFrame:
    return study.table("pooled", groups=groups, span=state.span, **pooling.span_of(study, state))


def _contrast(study: Study, state: ViewState, reference: str, groups: dict[str, str] | None) -> pd.DataFrame:
    return study.table("contrast", reference=reference, groups=groups, span=state.span, **pooling.span_of(study, state))


def _mapped_span(study: Study, state: ViewState) -> ViewState:
    """The last span that is whole."""
    edges, labels = span_edges(study.panel, state.span, **pooling.span_of(study, state)), study.panel.timeline.labels
    last = np.flatnonzero(np.diff(edges) == np.diff(edges).max())[-1]
    return state.model_copy(update={"start": labels[edges[last]], "end": labels[edges[last + 1] - 1], "span": None})


def _measure(study: Study) -> tuple[str, str, str]:
    return ("rate", "lower", "upper") if study.has("rates") else ("rr", "rr_lower", "rr_upper")


def _reference(study: Study, state: ViewState, districts: dict[str, str]) -> str:
    """By default the district that is lowest in the mapped span."""
    if state.reference is not None and state.reference in districts.values():
        return state.reference
    table = _pooled(study, _mapped_span(study, state), districts)
    return table.sort_values(_measure(study)[0])["group"].iloc[0]


def pooled_table(study: Study, state: ViewState) -> pd.DataFrame:
    return _pooled(study, state, districts_of(study, state) or pooling.picked_groups(study, state))


def contrast_table(study: Study, state: ViewState) -> pd.DataFrame:
    if districts := districts_of(study, state):
        return _contrast(study, state, _reference(study, state, districts), districts)
    if picked := pooling.picked_groups(study, state):
        return _contrast(study, state, "B", picked)
    region = state.reference or state.region
    if region is None:
        raise UnavailableError("Say what to compare: name a column as `by`, regions as `group_a`, or a `reference`.")
    return _contrast(study, state, region, None)


def borders_between(study: Study, districts: dict[str, str]) -> list[list[tuple[int, int]]]:
    """The edges with a different group, or none, on each side."""
    sides = defaultdict(set)
    for region, rings in zip(study.panel.regions, study.outline.rings, strict=True):
        for ring in rings:
            for edge in pairwise(map(tuple, ring.tolist())):
                sides[min(edge), max(edge)].add(districts.get(region))
    between = shapely.MultiLineString([edge for edge, own in sides.items() if len(own) > 1 and edge[0] != edge[1]])
    return [[(int(x), int(y)) for x, y in line.coords] for line in shapely.get_parts(shapely.line_merge(between))]


@figure("pooled")
def pooled_map(study: Study, state: ViewState) -> Map:
    state = _mapped_span(study, state)
    if not (districts := districts_of(study, state)):
        return pooling.pooled_map(study, state)
    table = _pooled(study, state, districts)
    rows = pd.Index(table["group"]).get_indexer([districts.get(region) for region in study.panel.regions])
    drawn = pooling.map_of(
        study, state, table, *[Key(label="In no group", colour=scales.MUTED)] * bool((rows < 0).any())
    )
    named = [f"{state.by}: {name}\n{text}" for name, text in zip(table["group"], drawn.hover, strict=True)]
    return drawn.model_copy(
        update={
            "subtitle": f"{drawn.subtitle}, by {state.by}",
            "fills": [drawn.fills[row] if row >= 0 else scales.MUTED for row in rows],
            "hover": [named[row] if row >= 0 else "In no group" for row in rows],
            "hatched": parts.positions(np.isin(rows, drawn.hatched)),
            "borders": {
                scales.INK: study.keep(("borders", repr(districts)), lambda: borders_between(study, districts))
            },
        }
    )


def _cell(row: dict[str, Any], columns: tuple[str, str, str]) -> str:
    value, lower, upper = (row[name] for name in columns)
    if np.isnan(value):
        return "Withheld" if row.get("withheld") else "No denominator"
    return f"{wording.number(value)} ({wording.span(lower, upper)})"


def _over_spans(study: Study, state: ViewState, districts: dict[str, str] | None) -> Table:
    table, has_rates = _pooled(study, state, districts), study.has("rates")
    names = list(table["group"].unique()) if districts else study.names
    spans = [
        study.span_name(ViewState(start=start, end=end))
        for start, end in table[["start", "end"]][: len(table) // len(names)].to_numpy()
    ]
    is_rough = ~table["reliable"].to_numpy(bool) & table["rate"].notna().to_numpy()
    cells = [
        _cell(row, _measure(study)) + "*" * int(rough) for row, rough in zip(_records(table), is_rough, strict=True)
    ]
    rows = [
        [name, *own[-_MOST_SPANS:]]
        for name, own in zip(names, np.reshape(cells, (len(names), -1)).tolist(), strict=True)
    ]
    notes = [
        f"{rates.basis(study)}, with 95% intervals." if has_rates else "With 95% intervals.",
        *["* Unreliable."] * bool(is_rough.any()),
        *["The last span is shorter."] * bool(table["periods"].iloc[-1] < table["periods"].iloc[0]),
        *["Not all are shown; pooled.csv has them."] * (len(rows) > _MOST_ROWS or len(spans) > _MOST_SPANS),
    ]
    return Table(
        title=f"{pooling.title(study)}, by {state.by or 'region'}",
        subtitle=" ".join(notes),
        columns=[state.by or "Region", *spans[-_MOST_SPANS:]],
        rows=rows[:_MOST_ROWS],
        downloads=["pooled.csv"] if districts or not pooling.picked_groups(study, state) else [],
    )


def _records(table: pd.DataFrame) -> list[dict[str, Any]]:
    return table.to_dict("records")  # type: ignore[return-value]


def _ranking(study: Study, state: ViewState, districts: dict[str, str]) -> Table:
    table, (value, lower, upper) = _pooled(study, state, districts), _measure(study)
    sizes = Counter(districts.values())
    rows = [
        [row["group"], f"{sizes[row['group']]:,}"]
        + (
            [
                wording.number(row[value]) + "*" * (study.has("rates") and not row["reliable"]),
                wording.span(row[lower], row[upper]),
            ]
            if row[value] >= 0
            else [_cell(row, (value, lower, upper)), ""]
        )
        for row in _records(table.sort_values(value, ascending=False)[:_MOST_ROWS])
    ]
    return Table(
        title=f"Highest first, {study.span_name(state)}",
        columns=[str(state.by), "Regions", "Rate" if study.has("rates") else "Relative risk", "95% interval"],
        rows=rows,
    )


def _left_out(study: Study, column: str, districts: dict[str, str]) -> list[Block]:
    regions = [name for region, name in zip(study.panel.regions, study.names, strict=True) if region not in districts]
    lists = {"In no group": regions, "Rows of the lookup that match no region": study.unmatched(column)}
    text = " ".join(f"{label}: {wording.listed(names, 20)}." for label, names in lists.items() if names)
    return [Statement(title="Left out", text=text, tone="warning")] if text else []


def _gaps(study: Study, state: ViewState, districts: dict[str, str]) -> Table:
    reference, mapped = _reference(study, state, districts), _mapped_span(study, state)
    table = _contrast(study, mapped, reference, districts)
    measures = {"ratio": "Ratio", "difference": "Difference", "excess": "Excess events"}
    if not study.has("rates"):
        del measures["difference"]
    rows = [
        [
            row["group"],
            *(_cell(row, (name, f"{name}_lower", f"{name}_upper")) for name in measures),
            wording.probability(row["p_higher"]) if row["ratio"] >= 0 else "",
        ]
        for row in _records(table[:_MOST_ROWS])
    ]
    return Table(
        title=f"Against {reference}, {study.span_name(mapped)}",
        subtitle=f"With 95% intervals, and the probability of being higher. Excess events are those beyond what the "
        f"rates of {reference} would give.",
        columns=[str(state.by), *measures.values(), "Higher"],
        rows=rows,
        downloads=["contrast.csv"],
    )


def pooled_view(study: Study, state: ViewState, shows: Control) -> View:
    districts, columns = districts_of(study, state), {name: name for name in study.groupings()}
    controls = [shows, *study.span_controls(state)]
    if len(study.periods) > 1:
        label = f"{study.period_noun.capitalize()}s in a span"
        controls.append(Control(style="number", key="span", label=label, value=state.span, optional=True))
    if columns:
        controls.append(
            Control(style="select", key="by", label="Group by", value=state.by, options=columns, optional=True)
        )
    if not isinstance(main := parts.or_reason(lambda: pooled_map(study, state)), Map):
        return View(controls=controls, main=[main])
    mapped = _mapped_span(study, state)
    below: list[Block] = [_over_spans(study, state, districts)] if districts or state.span else []
    if not districts:
        return View(
            controls=[*controls, pooling.pick_control(state)],
            main=[main],
            side=pooling.beside_map(study, mapped),
            below=below,
        )
    if len(names := {name: name for name in districts.values()}) > 1:
        reference = _reference(study, state, districts)
        controls.append(Control(style="select", key="reference", label="Against", value=reference, options=names))
        below.append(_gaps(study, state, districts))
    side: list[Block] = [
        *_left_out(study, str(state.by), districts),
        _ranking(study, mapped, districts),
        *([rates.meaning(study)] if study.has("rates") else []),
    ]
    return View(controls=controls, main=[main], side=[*side], below=below)


def report_blocks(study: Study, state: ViewState) -> list[Block]:
    """Nothing, unless the state names a column to group by."""
    if not (districts := districts_of(study, state)):
        return []
    gaps = [_gaps(study, state, districts)] if len(set(districts.values())) > 1 else []
    return [
        *_left_out(study, str(state.by), districts),
        pooled_map(study, state),
        _over_spans(study, state, districts),
        *gaps,
    ]

"""Excess events over a span: against what there would have been, or against regions that were not treated."""

from typing import Any

import numpy as np
import pandas as pd

from arealis import wording
from arealis.errors import UnavailableError
from arealis.views import districts, parts, pooling, scales
from arealis.views.document import Axis, Block, Chart, Control, Key, Map, Series, Statement, Table, View
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_TREATED, _CONTROLS = "Treated", "Controls"
_MOST_ROWS = 100
_MEANING = Statement(
    title="How to read this",
    text="Expected is what there would have been had things gone on as before the span. Its doubt is learnt from how "
    "wrong the same method was before. A clear excess or fall shows that something changed, and not what caused it: "
    "anything else that began then, a change in reporting too, is in the same number.",
)


def _with_span(study: Study, state: ViewState) -> ViewState:
    """By default the last year, or the last quarter of a short study."""
    last = study.period_index(state.end)
    first = last + 1 - max(min(study.facts.per_year, (last + 1) // 4), 1)
    return state if state.start else state.model_copy(update={"start": study.panel.timeline.labels[first]})


def _asked(study: Study, state: ViewState) -> dict[str, Any]:
    asked: dict[str, Any] = pooling.span_of(study, _with_span(study, state))
    if groups := districts.districts_of(study, state):
        return asked | {"groups": groups, "controls": state.reference if state.reference in groups.values() else None}
    if picked := pooling.picked_groups(study, state):
        groups = {region: _TREATED if name == "A" else _CONTROLS for region, name in picked.items()}
        return asked | {"groups": groups, "controls": _CONTROLS}
    return asked


def excess_table(study: Study, state: ViewState) -> pd.DataFrame:
    return study.table("excess", **_asked(study, state))


def _subject(study: Study, state: ViewState) -> tuple[str, str]:
    """The row that the curves are of, and its name."""
    asked = _asked(study, state)
    if "groups" not in asked and state.region:
        return state.region, study.names[study.region_index(state.region)]
    return "", "the treated regions" if asked.get("controls") else study.facts.place


def _signed(count: float) -> str:
    return f"{count:+,.0f}".replace("-0", "0").replace("+0", "0") if abs(count) >= 10 else f"{count:+.1f}"


def _percents(row: pd.Series) -> tuple[float, float, float]:
    return 100 * (row["ratio"] - 1), 100 * (row["ratio_lower"] - 1), 100 * (row["ratio_upper"] - 1)


def _in_words(row: pd.Series) -> list[str]:
    if np.isnan(row["ratio"]):
        return ["Withheld" if row.get("withheld") else "No data to compare"]
    return [
        f"Observed {row['observed']:,.0f}, expected {wording.number(row['expected'])}",
        f"Excess {wording.estimate(row['excess'], row['lower'], row['upper'], _signed)}",
        f"Change {wording.estimate(*_percents(row), wording.percent_change)}",
    ]


def _is_clear(rows: pd.DataFrame | pd.Series) -> Any:
    return (rows["lower"] > 0) | (rows["upper"] < 0)


@figure("excess")
def excess_map(study: Study, state: ViewState) -> Map:
    asked, table = _asked(study, state), excess_table(study, state)[:-1]
    groups = asked.get("groups") or {region: region for region in study.panel.regions}
    rows = pd.Index(table["region"]).get_indexer([groups.get(region) for region in study.panel.regions])
    percents = 100 * (table["ratio"].to_numpy() - 1)
    scale = scales.percent_scale(percents[_is_clear(table)] if _is_clear(table).any() else percents)
    fills, words = scale.fills(percents), ["\n".join(_in_words(row)) for _, row in table.iterrows()]
    keys = [Key(label="Could be chance", colour=scales.INK, style="hatch")]
    keys += [Key(label="Control, or left out", colour=scales.MUTED)] if (rows < 0).any() else []
    drawn = Map(
        name="excess",
        title="Change against the controls" if asked.get("controls") else "Excess over what there would have been",
        subtitle=study.span_name(_with_span(study, state)),
        legend=scale.legend("Observed against expected", *keys),
        fills=[fills[row] if row >= 0 else scales.MUTED for row in rows],
        hover=[
            (f"{groups[region]}\n" if "groups" in asked else "") + words[row]
            if row >= 0
            else "Control"
            if region in groups
            else "Left out"
            for region, row in zip(study.panel.regions, rows, strict=True)
        ],
        hatched=parts.positions((rows >= 0) & (~_is_clear(table) & table["ratio"].notna()).to_numpy()[rows]),
    )
    if state.by:
        return drawn.model_copy(update={"borders": {scales.INK: districts.borders_between(study, groups)}})
    return pooling.with_picks(study, state, drawn, (_TREATED, _CONTROLS)) if state.pick or state.group_a else drawn


def _course(study: Study, state: ViewState) -> tuple[pd.DataFrame, slice, str]:
    region, name = _subject(study, state)
    course = study.table("excess_course", region=region, **_asked(study, state))
    if course["observed"].isna().all():
        raise UnavailableError(f"The counts of {name} are withheld, or not known.")
    return course, slice(len(course)), name


def _over_time(study: Study, state: ViewState, shown: slice, **chart: Any) -> Chart:
    timeline = study.panel.timeline
    shaded = [parts.shading(timeline, study.span(_with_span(study, state)), scales.TEAL_ORANGE[5])]
    return Chart(x=parts.time_axis(timeline, shown), shaded=shaded, **chart)


@figure("excess-curve")
def excess_curve(study: Study, state: ViewState) -> Chart:
    course, shown, name = _course(study, state)
    x = parts.numbers(study.panel.timeline.times[shown])
    hover = [
        f"{when}\nObserved {row.observed:,.0f}, expected {wording.number(row.expected)}" if row.expected > 0 else ""
        for when, row in zip(study.periods, course.itertuples(), strict=False)
    ]
    series = [
        Series(label="Expected", style="line", colour=scales.FIRST, x=x, y=parts.numbers(course["expected"])),
        Series(
            label="Observed", style="points", colour=scales.INK, x=x, y=parts.numbers(course["observed"]), hover=hover
        ),
    ]
    title, y = f"Observed and expected in {name}", Axis(title=wording.sentence(study.facts.what))
    return _over_time(
        study, state, shown, name="excess-curve", title=title, subtitle="Shaded: the span", y=y, series=series
    )


@figure("excess-total")
def running_total(study: Study, state: ViewState) -> Chart:
    course, shown, name = _course(study, state)
    shown, course = slice(int(course["in_span"].argmax()), shown.stop), course[course["in_span"]]
    limits, timeline = [course[column] for column in ("running", "lower", "upper")], study.panel.timeline
    return Chart(
        name="excess-total",
        title=f"Running total of the excess in {name}",
        subtitle="With its 95% band",
        x=parts.time_axis(timeline, shown),
        y=Axis(title=wording.sentence(study.facts.what), reference=0),
        series=[parts.band("Excess", scales.SECOND, timeline.times[shown], limits, study.periods[shown], _signed)],
    )


@figure("excess-gap")
def gap_curve(study: Study, state: ViewState) -> Chart:
    course, shown, name = _course(study, state)
    percents = 100 * (course["ratio"] - 1)
    hover = [
        f"{when}\n{wording.percent_change(gap)}" if np.isfinite(gap) else ""
        for when, gap in zip(study.periods, percents, strict=False)
    ]
    x = parts.numbers(study.panel.timeline.times[shown])
    return _over_time(
        study,
        state,
        shown,
        name="excess-gap",
        title=f"The gap in {name}, before and after",
        subtitle="Before the shaded span it should stay level about zero",
        y=Axis(title="Percent above expected", reference=0),
        series=[Series(label="Gap", style="points", colour=scales.INK, x=x, y=parts.numbers(percents), hover=hover)],
    )


def _answer(study: Study, state: ViewState) -> Statement:
    (region, name), table, facts = _subject(study, state), excess_table(study, state), study.facts
    row, when = table[table["region"] == region].iloc[0], facts.when(*study.span(_with_span(study, state)))
    if np.isnan(row["ratio"]):
        why = "They hold a count that is withheld." if row.get("withheld") else "There are no data to compare."
        return Statement(title=f"No answer for {name}", text=why)
    way = "more" if row["excess"] > 0 else "fewer"
    title = (
        f"{abs(row['excess']):,.0f} {way} {facts.what} than expected" if _is_clear(row) else "No clear excess or fall"
    )
    basis = "had they followed the controls" if _asked(study, state).get("controls") else "had things gone on as before"
    count = facts.of(f"{row['observed']:,.0f}")
    text = (
        f"{wording.sentence(when)}, {name} had {count}, against {wording.amount(row['expected'])} {basis}. "
        f"The excess is {wording.estimate(row['excess'], row['lower'], row['upper'], _signed)}, or "
        f"{wording.estimate(*_percents(row), wording.percent_change)}."
    )
    return Statement(title=f"{title} in {name}", text=text)


def _checks(study: Study, state: ViewState) -> list[Block]:
    checks = study.table("excess_checks", **_asked(study, state)).dropna(subset="text")
    groups = (("Read this first", False, "warning"), ("Checks passed", True, "good"))
    return [
        Statement(title=title, text=" ".join(texts), tone=tone)  # type: ignore[arg-type]
        for title, passed, tone in groups
        if (texts := checks["text"][checks["passed"] == passed].tolist())
    ]


def _ranking(study: Study, state: ViewState) -> Table:
    table, by_region = excess_table(study, state)[:-1], "groups" not in _asked(study, state)
    shown, has_rates = table.sort_values("excess", ascending=False)[:_MOST_ROWS], table["rate"].notna().any()

    def cells(row: pd.Series) -> list[str]:
        if np.isnan(row["ratio"]):
            return [_in_words(row)[0], *[""] * (3 + has_rates)]
        percent, lower, upper = _percents(row)
        return [
            f"{row['observed']:,.0f}",
            wording.amount(row["expected"]),
            f"{_signed(row['excess'])} ({wording.span(row['lower'], row['upper'], _signed)})",
            f"{wording.percent_change(percent)} ({wording.span(lower, upper, wording.percent_change)})",
            *(
                [f"{_signed(row['rate'])} ({wording.span(row['rate_lower'], row['rate_upper'], _signed)})"]
                * int(has_rates)
            ),
        ]

    names = [study.names[study.region_index(own)] for own in shown["region"]] if by_region else shown["region"]
    columns = ["Observed", "Expected", "Excess", "Change", *([f"Per {study.spec.report.per:,}"] if has_rates else [])]
    return Table(
        title=f"Excess by {state.by or ('region' if by_region else 'group')}",
        subtitle="The largest first, with 95% intervals"
        + (f". The first {_MOST_ROWS}" if len(table) > _MOST_ROWS else ""),
        columns=[state.by or "Region", *columns],
        rows=[[name, *cells(row)] for name, (_, row) in zip(names, shown.iterrows(), strict=True)],
        moves=[{"region": own} for own in shown["region"]] if by_region else None,
        downloads=["excess.csv"],
    )


def _curves(study: Study, state: ViewState) -> list[Block]:
    first, last = study.span(_with_span(study, state))
    charts = [excess_curve, *([running_total] if last > first else [])]
    charts += [gap_curve] if _asked(study, state).get("controls") else []
    return parts.or_reasons(lambda: [chart(study, state) for chart in charts])


def excess_view(study: Study, state: ViewState, shows: Control) -> View:
    controls = [shows, *study.span_controls(_with_span(study, state))]
    if columns := {name: name for name in study.groupings()}:
        controls.append(
            Control(style="select", key="by", label="Group by", value=state.by, options=columns, optional=True)
        )
    if groups := districts.districts_of(study, state):
        names, chosen = (
            {name: name for name in groups.values()},
            state.reference if state.reference in groups.values() else None,
        )
        controls.append(
            Control(style="select", key="reference", label="Controls", value=chosen, options=names, optional=True)
        )
    elif state.pick or state.group_a:
        controls.append(pooling.pick_control(state, ("Pick treated", "Pick controls")))
    if not isinstance(main := parts.or_reason(lambda: excess_map(study, state)), Map):
        return View(controls=controls, main=[main], below=[*_invitation(state)])
    side = [_answer(study, state), *_checks(study, state), *_invitation(state), _MEANING]
    return View(controls=controls, main=[main], side=[*side], below=[*_curves(study, state), _ranking(study, state)])


def _invitation(state: ViewState) -> list[Statement]:
    if state.by:
        return []
    if state.pick or state.group_a:
        text = "Click the treated regions. The rest are the controls, unless you pick some."
        return [Statement(text=text, link="Clear", move=dict.fromkeys(("pick", "group_a", "group_b")))]
    text = "Compare the regions that had it with those that did not."
    return [
        Statement(
            title="Did a programme work?", text=text, link="Pick the treated", move={"pick": "group_a", "region": None}
        )
    ]


def report_blocks(study: Study, state: ViewState) -> list[Block]:
    drawn = [excess_map(study, state), *_curves(study, state), _ranking(study, state)]
    return [_answer(study, state), *_checks(study, state), *drawn, _MEANING]

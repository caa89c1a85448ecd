"""One age group's rates, in a fit by age."""

import pandas as pd

from arealis import wording
from arealis.errors import InputError
from arealis.views import parts, rates, scales
from arealis.views.document import Control, Map, Statement, Table
from arealis.views.record import figure
from arealis.views.state import ViewState
from arealis.views.study import Study

_ALL = "all"


def chosen(study: Study, state: ViewState) -> str | None:
    """None for the standardised rate of all ages."""
    ages = study.panel.ages
    if not ages or not study.has("age_rates") or state.age in (None, _ALL):
        return None
    if state.age not in ages.labels:
        raise InputError(f"There is no age group '{state.age}'. Choose from {', '.join(ages.labels)}.")
    return state.age


def controls(study: Study, state: ViewState) -> list[Control]:
    if not (study.panel.ages and study.has("age_rates")):
        return []
    options = {_ALL: "All, standardised"} | {label: label for label in study.panel.ages.labels}
    return [Control(style="select", key="age", label="Age", value=chosen(study, state) or _ALL, options=options)]


def _of_age(study: Study, age: str) -> pd.DataFrame:
    table = study.table("age_rates")
    return study.keep(("age rates", age), lambda: table[table["age"] == age])


def _rows(study: Study, state: ViewState, age: str) -> pd.DataFrame:
    return _of_age(study, age).iloc[study.period_index(state.period) :: len(study.periods)]


@figure("rate")
def rate_map(study: Study, state: ViewState) -> Map:
    if (age := chosen(study, state)) is None:
        return rates.rate_map(study, state)
    rows, per = _rows(study, state, age), rates.unit(study)
    values = rows["rate"].to_numpy()
    scale = study.keep(("age scale", age), lambda: scales.amount_scale(_of_age(study, age)["rate"].to_numpy()))

    def describe(row: dict[str, float]) -> list[str]:
        seen = f"Observed {row['observed']:,.0f}" if row["observed"] >= 0 else "No published count"
        return [
            f"Rate at age {age}: {rates.in_words(row['rate'], row['lower'], row['upper'], per)}",
            f"{seen}, population {row['population']:,.0f}",
            *[f"Unsmoothed {wording.number(row['crude'])}"] * (row["crude"] >= 0),
            *rates.doubts(row["reliable"], row["mostly_borrowed"]),
        ]

    records: list[dict[str, float]] = rows.to_dict("records")  # type: ignore[assignment]
    return Map(
        name="rate",
        title=f"Rate at age {age}, {per}",
        subtitle=study.periods[study.period_index(state.period)],
        legend=scale.legend("Smoothed, for this age group alone", rates.UNRELIABLE),
        fills=scale.fills(values).tolist(),
        hover=["\n".join(describe(row)) if row["rate"] >= 0 else "No population" for row in records],
        hatched=parts.positions(~rows["reliable"].to_numpy(bool) & (values >= 0)),
    )


def beside_map(study: Study, state: ViewState) -> list[Table | Statement]:
    if (age := chosen(study, state)) is None:
        return [rates.highest_table(study, state), rates.meaning(study)]
    when = f"age {age}, {study.periods[study.period_index(state.period)]}"
    text = (
        f"Fitted events at age {age}, {rates.unit(study)} at that age. Each estimate borrows from the region's other "
        f"ages, its neighbours and the periods around it. Each age has its own colours. {rates.reliability(study)}"
    )
    return [rates.ranked_table(study, _rows(study, state, age), when), Statement(title="How to read this", text=text)]


def whole_map_table(study: Study) -> Table:
    """Each age's weight in the standard, and the range of its rates over the map in the last period."""
    assert study.panel.ages is not None
    state, rows = ViewState(), []
    for age, weight in zip(study.panel.ages.labels, study.panel.ages.weights.tolist(), strict=True):
        own = _rows(study, state, age)
        whole = (own["rate"] * own["population"]).sum() / own["population"].sum()
        rows.append([age, f"{weight:.1%}", wording.number(whole), wording.span(own["rate"].min(), own["rate"].max())])
    return Table(
        title=f"Rates by age, {study.periods[study.period_index(None)]}",
        subtitle=f"Smoothed, {rates.unit(study)} at that age",
        columns=["Age", "Weight in the standard", "Whole map", "Lowest to highest region"],
        rows=rows,
    )

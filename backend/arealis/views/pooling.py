"""Periods pooled on the map, and two groups of regions, picked on it, compared."""

import numpy as np
import pandas as pd

from arealis import wording
from arealis.errors import UnavailableError
from arealis.views import parts, rates, scales
from arealis.views.document import Block, Control, Key, Map, Move, Statement, Table
from arealis.views.state import ViewState
from arealis.views.study import Study

_COLOURS = {"A": scales.SECOND, "B": scales.TEAL_ORANGE[1]}
_PICKS = {"group_a": "Pick A", "group_b": "Pick B"}


def span_of(study: Study, state: ViewState) -> dict[str, str]:
    first, last = study.span(state)
    if first > last:
        raise UnavailableError("Choose a first period that does not come after the last.")
    return {"start": study.panel.timeline.labels[first], "end": study.panel.timeline.labels[last]}


def by_region(study: Study, state: ViewState) -> pd.DataFrame:
    return study.table("pooled", **span_of(study, state))


def picked_regions(study: Study, state: ViewState) -> dict[str, list[int]]:
    """A region picked for both groups is in the first."""
    first, second = (
        sorted({study.region_index(region) for region in (ids or "").split("|") if region})
        for ids in (state.group_a, state.group_b)
    )
    return {"A": first, "B": [region for region in second if region not in first]}


def lines(study: Study, table: pd.DataFrame) -> list[list[str]]:
    """Each row of a pooled table in words."""

    def describe(row: dict[str, float]) -> list[str]:
        if row.get("withheld"):
            return ["Withheld"]
        if not row["rr"] >= 0:
            return ["No denominator"]
        seen = f"Observed {row['observed']:,.0f}" if row["observed"] >= 0 else "No published count"
        if row["unobserved_cells"] and row["observed"] >= 0:
            seen += f", with {wording.counted(int(row['unobserved_cells']), 'count')} suppressed or missing"
        rank = (
            f"Rank {row['rank']:,.0f} of {ranked:,} (95% interval {row['rank_lower']:,.0f} to {row['rank_upper']:,.0f})"
        )
        if not study.has("rates"):
            return [f"Relative risk {wording.estimate(row['rr'], row['rr_lower'], row['rr_upper'])}", seen, rank]
        rate = f"{rates.noun(study).capitalize()} {rates.in_words(row['rate'], row['lower'], row['upper'], per)}"
        direct = rates.unsmoothed(*(row[name] for name in rates.DIRECT)) if "direct" in row else []
        return [rate, seen, *direct, rank, *rates.doubts(row["reliable"], row["mostly_borrowed"])]

    per, ranked = rates.unit(study), table["rank"].count() + np.sum(table.get("withheld", 0))
    return [describe(row) for row in table.rename(columns=str).to_dict("records")]  # type: ignore[arg-type]


def title(study: Study) -> str:
    return f"Pooled {rates.noun(study)} {rates.unit(study)}" if study.has("rates") else "Pooled relative risk"


def map_of(study: Study, state: ViewState, table: pd.DataFrame, *keys: Key) -> Map:
    """With an entry for each row of a pooled table."""
    has_rates = study.has("rates")
    values = table["rate" if has_rates else "rr"].to_numpy()
    scale = scales.pooled_scale(values) if has_rates else scales.ratio_scale(values)
    return Map(
        name="pooled",
        title=title(study),
        subtitle=study.span_name(state),
        legend=scale.legend(rates.basis(study), rates.UNRELIABLE, *keys)
        if has_rates
        else scale.legend("Times the expected count", *keys),
        fills=scale.fills(values).tolist(),
        hover=["\n".join(words) for words in lines(study, table)],
        hatched=parts.positions(~table["reliable"].to_numpy() & (values >= 0)) * has_rates,
    )


def pooled_map(study: Study, state: ViewState) -> Map:
    return with_picks(study, state, map_of(study, state, by_region(study, state)), ("Group A", "Group B"))


def with_picks(study: Study, state: ViewState, drawn: Map, names: tuple[str, str]) -> Map:
    """A click adds to one of the two groups, which are outlined."""
    picked = {name: regions for name, regions in picked_regions(study, state).items() if regions}
    keys = [Key(label=names[name == "B"], colour=_COLOURS[name], style="outline") for name in picked]
    drawn.legend.keys += keys
    borders = {
        _COLOURS[name]: [list(map(tuple, ring.tolist())) for region in regions for ring in study.outline.rings[region]]
        for name, regions in picked.items()
    }
    return drawn.model_copy(update={"borders": borders, "picks": parts.chosen(_PICKS, state.pick)})


def picked_groups(study: Study, state: ViewState) -> dict[str, str] | None:
    """A, and B or else the rest of the map. None until there are two groups."""
    picked = picked_regions(study, state)
    members = picked | {"B": picked["B"] or sorted(set(range(len(study.names))) - set(picked["A"]))}
    groups = {study.panel.regions[region]: name for name, regions in members.items() for region in regions}
    return groups if all(members.values()) else None


def _comparison(study: Study, state: ViewState) -> list[Block]:
    picked, span = picked_regions(study, state), span_of(study, state)
    if not (groups := picked_groups(study, state)):
        text = "Click regions to pool them as group A. It is compared with the rest of the map, or with a group B."
        return [Statement(title="Compare two groups", text=text)]
    pools = study.table("pooled", groups=groups, **span)
    versus = study.table("contrast", reference="B", groups=groups, **span).iloc[0]
    if versus.get("withheld"):
        return [Statement(title="Withheld", text="One group's estimate cannot be published. Pool more with it.")]
    if not versus["ratio"] >= 0:
        return [Statement(title="No comparison", text="One of the groups has no denominator in these periods.")]
    measures = {"ratio": "Ratio", "difference": "Difference", "excess": "Excess events in A"}
    if not study.has("rates"):
        del measures["difference"]
    elif abs(versus["rr_ratio"] / versus["ratio"] - 1) > 0.005:
        measures["rr_ratio"] = "Ratio of relative risks"
    rows = [
        [label, wording.number(versus[name]), wording.span(versus[f"{name}_lower"], versus[f"{name}_upper"])]
        for name, label in measures.items()
    ]
    note = f"The probability that A is higher is {wording.probability(versus['p_higher'])}"
    blocks: list[Block] = [
        Table(
            title="A against B",
            subtitle=note,
            columns=["Measure", "Estimate", "95% interval"],
            rows=rows,
            downloads=["pooled.csv", "contrast.csv"],
        )
    ]
    for name, words in zip(picked, lines(study, pools), strict=True):
        who = (
            wording.listed([study.names[region] for region in picked[name]]) if picked[name] else "the rest of the map"
        )
        clear: Move = {f"group_{name.lower()}": None}
        text = ". ".join(line for line in words if not line.startswith("Rank")) + "."
        blocks.append(Statement(title=f"{name}: {who}", text=text, link="Clear" * bool(picked[name]), move=clear))
    return blocks


def pick_control(state: ViewState, labels: tuple[str, ...] = tuple(_PICKS.values())) -> Control:
    value, options = parts.chosen(_PICKS, state.pick), dict(zip(_PICKS, labels, strict=True))
    return Control(style="buttons", key="pick", label="A click adds to", value=value, options=options)


def beside_map(study: Study, state: ViewState) -> list[Block]:
    side = _comparison(study, state)
    if study.has("rates"):
        ranked = rates.ranked_table(study, by_region(study, state), study.span_name(state))
        ranked.downloads = [] if picked_groups(study, state) else ["pooled.csv"]
        side += [ranked, rates.meaning(study)]
    return side

"""A finished search as tables: the signals in order of urgency, and what was expected of their regions."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from arealis.arrays import Ints
from arealis.panel import Panel
from arealis.surveillance.signals.multiplicity import adjusted
from arealis.surveillance.signals.search import Search
from arealis.surveillance.signals.shapes import KINDS
from arealis.surveillance.signals.sizes import measure

_RATIOS = ("ratio", "ratio_lower", "ratio_upper")
SIGNAL_COLUMNS: dict[str, type] = {
    "signal": int,
    **dict.fromkeys(("region", "kind", "start", "end"), str),
    "ongoing": bool,
    **dict.fromkeys(("observed", "expected", *_RATIOS, "p_adjusted"), float),
    **dict.fromkeys(("name", "direction"), str),
    "excess": float,
    "suppressed": int,
}
EXPECTED_COLUMNS: dict[str, type] = {"row": int, "period": str, "expected": float}


def empty(columns: dict[str, type]) -> pd.DataFrame:
    return pd.DataFrame(columns=list(columns)).astype(columns)


def signal_tables(search: Search, panel: Panel, is_rate: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The signals, and for each row of them the course that was expected."""
    rates = adjusted(search.log_false_signals(search.signals))
    if not (
        members := [item for item in measure(search) if rates[item.number] <= search.rate] if search.signals else []
    ):
        return empty(SIGNAL_COLUMNS), empty(EXPECTED_COLUMNS)
    labels, outcome, rows = panel.timeline.labels, search.background.terms.outcome, []
    latest = np.flatnonzero(outcome.is_known.any(axis=0))[-1]
    for member in members:
        signal, periods = search.signals[member.number], np.flatnonzero(member.window)
        last_report = np.flatnonzero(outcome.is_known[member.region])[-1]
        rows.append(
            {
                "signal": member.number,
                "region": panel.regions[member.region],
                "kind": KINDS[int(search.calendar.group(signal.shape))],
                "start": labels[periods[0]],
                "end": labels[periods[-1]],
                # A report that is a little late does not end a signal.
                "ongoing": periods[-1] == last_report >= latest - 2,
                "observed": member.observed,
                "expected": member.expected,
                **dict(
                    zip(
                        _RATIOS,
                        np.maximum(member.ratios, 0) if is_rate and member.expected > 0 else [np.nan] * 3,
                        strict=True,
                    )
                ),
                "p_adjusted": rates[member.number],
                "name": panel.names[member.region],
                "direction": "up" if signal.z > 0 else "down",
                "excess": member.observed - member.expected,
                "suppressed": outcome.is_suppressed[member.region, periods].sum(),
                "position": member.region,
                "first": periods[0],
                "stop": periods[-1] + 1,
            }
        )
    table = pd.DataFrame(rows)
    # Two signals that became one may share a region, whose cases must not count twice.
    table = table.assign(signal=_merged(table, panel)).sort_values("excess", key=abs, ascending=False, kind="stable")
    table = table.drop_duplicates(["signal", "region"])
    table["signal"] = _ranks(table)
    order = table.sort_values("signal", kind="stable").index
    courses = {
        "row": np.repeat(np.arange(len(order)), len(labels)),
        "period": np.tile(labels, len(order)),
        "expected": np.concatenate([members[row].course for row in order]),
    }
    table = table.loc[order].reset_index(drop=True)[list(SIGNAL_COLUMNS)]
    return table.astype(SIGNAL_COLUMNS), pd.DataFrame(courses).astype(EXPECTED_COLUMNS)


def _merged(table: pd.DataFrame, panel: Panel) -> Ints:
    """A label for each row, shared by a cluster and by like signals that border it and mostly coincide."""
    rows, regions = np.arange(len(table)), len(panel.regions)

    def links(first: Ints, second: Ints, shape: tuple[int, int]) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(first)), (first, second)), shape=shape)

    place, number = (
        links(rows, table["position"], (len(rows), regions)),
        links(rows, table["signal"], (len(rows), table["signal"].max() + 1)),
    )
    first, second = (
        place @ links(panel.neighbours[:, 0], panel.neighbours[:, 1], (regions, regions)) @ place.T
    ).nonzero()
    start, stop, sort = (
        table["first"].to_numpy(),
        table["stop"].to_numpy(),
        (table["kind"] + table["direction"]).to_numpy(),
    )
    together = np.minimum(stop[first], stop[second]) - np.maximum(start[first], start[second])
    either = np.maximum(stop[first], stop[second]) - np.minimum(start[first], start[second])
    is_same = (sort[first] == sort[second]) & (together >= 0.75 * either)
    return connected_components(
        number @ number.T + links(first[is_same], second[is_same], (len(rows),) * 2), directed=False
    )[1]


def _ranks(table: pd.DataFrame) -> pd.Series:
    """What is ongoing first; then rises before falls, and the largest excess or shortfall."""
    signals = table.groupby("signal").agg(ongoing=("ongoing", "any"), excess=("excess", "sum"))
    order = np.lexsort((-signals["excess"].abs(), signals["excess"] < 0, ~signals["ongoing"]))
    return table["signal"].map({signal: rank for rank, signal in enumerate(signals.index[order], start=1)})

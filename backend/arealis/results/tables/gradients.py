"""Rates of change, on the scale of eta per period."""

from itertools import pairwise

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.errors import InputError
from arealis.results.groups import position_of
from arealis.results.posterior import Block
from arealis.results.record import Grain, columns, table
from arealis.results.store import FitStore
from arealis.results.summaries import share_above, summarise
from arealis.season import season_of
from arealis.timeline import Timeline

_CHANGE = columns(nothing="region part", estimate="mean sd lower upper p_rising percent percent_lower percent_upper")
_STEP = _CHANGE | columns(nothing="from to provisional")


def _shared_derivatives(store: FitStore) -> dict[str, Floats]:
    """By name, those of the curves that are the same in every region, and so need be drawn only once."""
    model, times = store.model, store.panel.timeline.times
    rng = np.random.default_rng([model.spec.sampler.seed, len(model.panel.regions)])  # a stream that no block has
    return {
        term.name: term.curve(store.posterior.draws, np.zeros(1, dtype=int), (times[:-1] + times[1:]) / 2, rng)[1]
        for term in model.fields
        if term.is_continuous and term.axes == ("period",)
    }


def midpoint_gradients(block: Block, shared: dict[str, Floats] | None = None) -> dict[str, Floats]:
    """Draws between each period and the next: Matern terms' derivatives, and plain differences of the rest."""
    times = block.model.panel.timeline.times
    gaps = np.diff(times).astype(np.float32)
    explained = np.diff(block.fixed) / gaps
    residual = np.zeros_like(explained)
    for term, part in zip(block.model.terms, block.parts, strict=True):
        if shared and term.name in shared:
            residual += shared[term.name]
        elif term.is_continuous:
            residual += term.curve(block.draws, block.regions, (times[:-1] + times[1:]) / 2, block.rng)[1]
        elif term.is_residual:
            residual += np.diff(part) / gaps
        else:
            explained += np.diff(part) / gaps
    return {"residual": residual, "total": residual + explained}


def change_table(block: Block, keys: pd.DataFrame, parts: dict[str, Floats]) -> pd.DataFrame:
    tables = []
    for part, draws in parts.items():
        change = summarise(draws)
        table = keys.assign(part=part, **change.columns("mean", "sd", "lower", "upper"), p_rising=share_above(draws, 0))
        if block.model.family.is_count:
            percents = 100 * np.expm1([change.median, change.lower, change.upper])
            table = table.assign(percent=percents[0], percent_lower=percents[1], percent_upper=percents[2])
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _why_no_change(store: FitStore) -> str | None:
    return None if len(store.panel.timeline) > 1 else "With one period there is no change to show."


def _gradient_draws(store: FitStore, block: Block) -> dict[str, Floats]:
    return block.once(lambda _: midpoint_gradients(block, store.once(_shared_derivatives)), midpoint_gradients)


@table("gradients", Grain.STEP, _STEP, stage="maps", why_absent=_why_no_change, by_block=True)
def gradients(store: FitStore, block: Block) -> pd.DataFrame:
    labels = block.model.panel.timeline.labels
    return change_table(block, block.keys(**{"from": labels[:-1], "to": labels[1:]}), _gradient_draws(store, block))


def calendar_transitions(timeline: Timeline) -> dict[str, list[int]]:
    """The gaps that each calendar transition covers, January's first. Empty unless periods are months or quarters."""
    if timeline.frequency not in ("month", "quarter"):
        return {}
    transitions: dict[str, list[int]] = {}
    for gap, (start, end) in sorted(enumerate(pairwise(timeline.starts)), key=lambda item: item[1][0].month):
        if timeline.times[gap + 1] - timeline.times[gap] == 1:
            name = f"{season_of(start, timeline.frequency)}-{season_of(end, timeline.frequency)}"
            transitions.setdefault(name, []).append(gap)
    return transitions


def _why_no_transitions(store: FitStore) -> str | None:
    has_any = calendar_transitions(store.panel.timeline)
    return None if has_any else "Calendar transitions need consecutive months or quarters."


_TRANSITION = _CHANGE | columns(nothing="transition")


@table("calendar_gradients", Grain.REGION, _TRANSITION, stage="maps", why_absent=_why_no_transitions, by_block=True)
def calendar_gradients(store: FitStore, block: Block) -> pd.DataFrame:
    transitions = calendar_transitions(block.model.panel.timeline)
    averages = {
        part: np.stack([draws[..., gaps].mean(axis=-1) for gaps in transitions.values()], axis=-1)
        for part, draws in _gradient_draws(store, block).items()
    }
    return change_table(block, block.keys(transition=list(transitions)), averages)


@table("change", Grain.STEP, _STEP, by_block=True)
def change(store: FitStore, block: Block, start: str, end: str, part: str = "total") -> pd.DataFrame:
    if part not in ("total", "residual"):
        raise InputError(f"The part is 'total' or 'residual', not '{part}'.")
    first, last = (position_of(store.panel, period) for period in (start, end))
    series, keys = block.eta if part == "total" else block.residual, block.keys(**{"from": [start], "to": [end]})
    return change_table(block, keys, {part: series[..., last] - series[..., first]})

"""Rates of change, on the scale of eta per period."""

from itertools import pairwise

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.results.posterior import Block, Posterior
from arealis.results.summaries import share_above, summarise
from arealis.season import season_of
from arealis.timeline import Timeline


def shared_derivatives(posterior: Posterior) -> dict[str, Floats]:
    """By name, those of the curves that are the same in every region, and so need be drawn only once."""
    model, times = posterior.model, posterior.model.panel.timeline.times
    rng = np.random.default_rng([model.spec.sampler.seed, len(model.panel.regions)])  # a stream that no block has
    return {
        term.name: term.curve(posterior.draws, np.zeros(1, dtype=int), (times[:-1] + times[1:]) / 2, rng)[1]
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


def gradients(block: Block, parts: dict[str, Floats]) -> pd.DataFrame:
    labels = block.model.panel.timeline.labels
    return change_table(block, block.keys(**{"from": labels[:-1], "to": labels[1:]}), parts)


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


def calendar_gradients(block: Block, parts: dict[str, Floats]) -> pd.DataFrame:
    transitions = calendar_transitions(block.model.panel.timeline)
    averages = {
        part: np.stack([draws[..., gaps].mean(axis=-1) for gaps in transitions.values()], axis=-1)
        for part, draws in parts.items()
    }
    return change_table(block, block.keys(transition=list(transitions)), averages)


def change_between(block: Block, start: int, end: int, part: str) -> pd.DataFrame:
    labels, series = block.model.panel.timeline.labels, block.eta if part == "total" else block.residual
    keys = block.keys(**{"from": [labels[start]], "to": [labels[end]]})
    return change_table(block, keys, {part: series[..., end] - series[..., start]})

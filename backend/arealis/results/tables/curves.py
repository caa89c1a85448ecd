"""Value and gradient at any time."""

import math
from datetime import date

import numpy as np
import pandas as pd

from arealis.arrays import Floats
from arealis.errors import InputError
from arealis.results.forecasts import MOST_PERIODS_AHEAD
from arealis.results.posterior import Block
from arealis.results.record import Grain, columns, interval, table
from arealis.results.store import FitStore
from arealis.results.summaries import share_above, summarise, summarise_skewed

_BAND = ("mean", "lower", "upper")
_MOST_STEPS = 32
_AT_TIMES = columns(
    nothing="region time", estimate=f"{interval('rr')} {interval('value')} {interval('gradient')} p_rising"
)


def at_times(block: Block, wanted: Floats) -> pd.DataFrame:
    """Matern terms are drawn at the times themselves. All else runs straight from one period to the next."""
    times, terms = block.model.panel.timeline.times, block.model.terms
    fixed, parts = block.fixed, block.parts
    if (horizon := math.ceil(wanted.max() - times[-1])) > 0:
        future_fixed, future_parts = block.future(horizon)
        times = np.append(times, times[-1] + np.arange(1, horizon + 1))
        fixed = np.concatenate([fixed, future_fixed], axis=-1)
        parts = [np.concatenate(pair, axis=-1) for pair in zip(parts, future_parts, strict=True)]
    rest = sum((part for term, part in zip(terms, parts, strict=True) if not term.is_continuous), fixed)
    before = np.clip(np.searchsorted(times, wanted, side="right") - 1, 0, max(len(times) - 2, 0))
    if len(times) == 1:
        value, gradient = rest[..., before], np.full((*rest.shape[:2], len(wanted)), np.nan)
    else:
        gradient = (np.diff(rest) / np.diff(times))[..., before]
        value = rest[..., before] + gradient * (wanted - times[before])
    for term in terms:
        if term.is_continuous:
            own_value, derivative = term.curve(block.draws, block.regions, wanted, block.rng)
            value, gradient = value + own_value, gradient + derivative
    return block.keys(time=wanted).assign(
        **summarise_skewed(block.model.family.relative_risk(value)).columns(*_BAND, prefix="rr_"),
        **summarise(value).columns(*_BAND, prefix="value_"),
        **summarise(gradient).columns(*_BAND, prefix="gradient_"),
        p_rising=share_above(gradient, 0),
    )


def _why_only_whole_periods(store: FitStore) -> str | None:
    if any(term.is_continuous for term in store.model.terms):
        return None
    return (
        f"'{store.spec.model}' moves in whole periods, so it says nothing about the days between. "
        "Fit a continuous-time model such as 'hcar'."
    )


@table("curve", Grain.TIME, _AT_TIMES)
def curve(store: FitStore, region: str, steps: int = 1) -> pd.DataFrame:
    if not 1 <= steps <= _MOST_STEPS:
        raise InputError(f"Steps per period must be from 1 to {_MOST_STEPS}.")
    if steps > 1:
        store.require("at")
    times = store.panel.timeline.times
    wanted = np.interp(np.arange((len(times) - 1) * steps + 1) / steps, np.arange(len(times)), times)
    return at_times(store.posterior.block_of(region), wanted).drop(columns="region")


@table("at", Grain.TIME, _AT_TIMES, why_absent=_why_only_whole_periods)
def at(store: FitStore, day: date | str) -> pd.DataFrame:
    timeline = store.panel.timeline
    try:
        day = date.fromisoformat(day) if isinstance(day, str) else date(day.year, day.month, day.day)
        time = timeline.time_of(day)
    except (ValueError, OverflowError):
        raise InputError(f"'{day}' is not a usable date. Write it as 2015-03-02.") from None
    if day < timeline.starts[0] or time > timeline.times[-1] + MOST_PERIODS_AHEAD:
        raise InputError(
            f"{day} is out of reach. Choose a day from {timeline.starts[0]} to {MOST_PERIODS_AHEAD} periods "
            "past the end."
        )
    width = len(timeline) + max(math.ceil(time - timeline.times[-1]), 0)
    return store.every_region(lambda block: at_times(block, np.array([time])), width)


_BESIDE = columns(nothing="period", estimate=interval("own"), neighbours=interval("neighbours"))


@table("against_neighbours", Grain.CELL, _BESIDE)
def against_neighbours(store: FitStore, region: str) -> pd.DataFrame:
    posterior, panel = store.posterior, store.panel
    block = posterior.block_of(region)
    pairs = panel.neighbours[(panel.neighbours == block.regions[0]).any(axis=1)]
    others = pairs[pairs != block.regions[0]]
    around = Block(posterior, others).residual.mean(axis=1) if len(others) else np.full_like(block.residual, np.nan)
    return pd.DataFrame({"period": panel.timeline.labels}).assign(
        **summarise(block.residual).columns(*_BAND, prefix="own_"),
        **summarise(around).columns(*_BAND, prefix="neighbours_"),
    )

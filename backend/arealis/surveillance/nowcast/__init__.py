"""How complete the latest counts are, and what they will come to. docs/nowcasts.md gives the method."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from arealis.arrays import Floats
from arealis.panel import Panel
from arealis.surveillance.nowcast.errors import LEVELS, with_gamma_noise
from arealis.surveillance.nowcast.triangle import Nowcast, as_it_stood

__all__ = ["backtest_table", "delay_table", "nowcast_table", "score", "with_learnt_completeness"]

_TESTED_DATES, _FEWEST_TO_LEARN_FROM = 26, 8


def with_learnt_completeness(panel: Panel) -> Panel:
    """What the panel's reporting triangle says takes the place of any guess about the same periods."""
    if panel.triangle is None or not (nowcast := Nowcast(panel.triangle)).periods:
        return panel
    share = np.ones(panel.shape) if panel.completeness is None else panel.completeness.copy()
    own, shared = (
        np.zeros(panel.shape) if grid is None else grid.copy() for grid in (panel.own_doubt, panel.shared_doubt)
    )
    for delay in range(nowcast.periods):
        learnt, at = nowcast.completeness[:, delay], -1 - delay
        # A region that has all but stopped is further behind than its delays explain.
        is_silent = np.isnan(share[:, at]) & ~np.isnan(share[:, at]).all()
        share[:, at] = np.where(is_silent, np.nan, np.where(learnt == 1, 1 - 1e-6, learnt))
        own[:, at], shared[:, at] = nowcast.doubts(delay)
    return replace(panel, completeness=share, own_doubt=own, shared_doubt=shared)


def nowcast_table(panel: Panel) -> pd.DataFrame:
    """A row for each provisional cell with a count, and for the whole map in each such period."""
    nowcast, tables = None if panel.triangle is None else Nowcast(panel.triangle), []
    for period in np.flatnonzero((panel.is_provisional & panel.is_observed).any(axis=0)).tolist():
        assert panel.completeness is not None
        counts, delay = panel.observed[:, period], panel.shape[1] - 1 - period
        shown = np.append(panel.is_provisional[:, period] & panel.is_observed[:, period], True)
        share, quantiles = panel.completeness[:, period], _without_triangle(panel, period)
        if nowcast and delay < nowcast.periods:
            learnt = nowcast.quantiles(delay)
            is_learnt = np.append(np.isfinite(share), np.isfinite(share).all())[:, None] & np.isfinite(learnt)
            quantiles = np.where(is_learnt, learnt, quantiles)
        total = np.nansum(counts)
        whole = (
            np.nan
            if np.isnan(share[np.isfinite(counts)]).any()
            else (total + 1e-9) / (np.nansum(counts / share) + 1e-9)
        )
        columns = {
            "region": [*panel.regions, ""],
            "period": panel.timeline.labels[period],
            "reported": np.append(counts, total),
            "completeness": np.append(share, whole if total or np.isnan(whole) else np.nanmean(share)),
        }
        tables.append(pd.DataFrame(columns | dict(zip(LEVELS, quantiles.T, strict=True)))[shown])
    if not tables:
        names = ["reported", "completeness", *LEVELS]
        return pd.DataFrame(columns=["region", "period", *names]).astype(
            {"region": str, "period": str} | dict.fromkeys(names, float)
        )
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _without_triangle(panel: Panel, period: int) -> Floats:
    """(regions and then the whole map, levels): by a given share or, with none, from the last final count."""
    assert panel.completeness is not None and panel.own_doubt is not None and panel.shared_doubt is not None
    counts, share = np.nan_to_num(panel.observed[:, period]), panel.completeness[:, period]
    finals = pd.DataFrame(np.where(panel.is_provisional, np.nan, panel.observed)[:, :period]).ffill(axis=1)
    recent = finals.iloc[:, -3:].mean(axis=1).fillna(0).to_numpy() + 0.1
    is_bound, known = np.isnan(share) & panel.is_observed[:, period], np.nan_to_num(share, nan=1)
    to_come = (1 - known) * (counts + 1) / (known + 1 / recent) * panel.is_observed[:, period]
    missing = np.maximum(np.abs(1 - known), 1e-6)
    own, shared = panel.own_doubt[:, period] / missing, panel.shared_doubt[:, period] / missing
    spread = np.minimum(own**2 + shared**2 + 1 / (counts + 1), 2)
    cells = with_gamma_noise(counts, to_come, spread)
    in_all = ((shared * to_come).sum() ** 2 + ((spread - shared**2).clip(0) * to_come**2).sum()) / (
        to_come.sum() ** 2 + 1e-9
    )
    whole = with_gamma_noise(counts[~is_bound].sum(keepdims=True), to_come.sum(keepdims=True), in_all)
    if is_bound.any():
        history = finals.to_numpy()[is_bound]
        lag = 1 + int(np.isnan(panel.completeness[is_bound, :period]).sum(axis=1).max())
        foreseen = _foreseen(np.vstack([history, np.nansum(history, axis=0)]), lag)
        cells[is_bound] = np.maximum(foreseen[:-1], counts[is_bound, None])
        whole = whole + np.maximum(foreseen[-1], counts[is_bound].sum())
    return np.vstack([cells, whole])


def _foreseen(history: Floats, lag: int) -> Floats:
    """(series, levels): the last count, with the changes that each series has made over `lag` periods."""
    if not history.shape[1]:
        return np.full((len(history), len(LEVELS)), np.nan)
    logs = np.log(np.nan_to_num(history[:, -60:]) + 1)
    steps = (logs[:, lag:] - logs[:, :-lag])[:, : max(logs.shape[1] - 2 * lag + 1, 0)]
    sd = np.sqrt(((steps**2).sum(axis=1) + 0.3**2) / (steps.shape[1] + 1))
    return np.round(np.maximum(np.exp(logs[:, [-1]] + sd[:, None] * stdtrit(6, list(LEVELS.values()))) - 1, 0))


def delay_table(panel: Panel) -> pd.DataFrame:
    """The share of a count that each region, and the whole map, has reported after each delay."""
    assert panel.triangle is not None
    shares = [Nowcast(part).completeness for part in (panel.triangle, _total(panel.triangle))]
    delays = min(Nowcast(panel.triangle).periods + 1, shares[0].shape[1])
    keys = pd.MultiIndex.from_product([[*panel.regions, ""], range(delays)], names=["region", "delay"])
    return keys.to_frame(index=False).assign(completeness=np.vstack(shares)[:, :delays].ravel())


def _total(triangle: Floats) -> Floats:
    return np.where(np.isnan(triangle).all(axis=0), np.nan, np.nansum(triangle, axis=0))[None]


def score(quantiles: Floats, finals: Floats) -> Floats:
    """Twice the mean pinball loss over `LEVELS`, which is the absolute error of a forecast with no spread."""
    misses, levels = finals[..., None] - quantiles, np.array(list(LEVELS.values()))
    return 2 * np.maximum(levels * misses, (levels - 1) * misses).mean(axis=-1)


def backtest_table(panel: Panel) -> pd.DataFrame:
    """By delay, how nowcasts from each of the last dates did on the counts that have since become final."""
    assert panel.triangle is not None
    triangle, rows, periods = panel.triangle, [], Nowcast(panel.triangle).periods
    finals = (
        pd.DataFrame(triangle.reshape(-1, triangle.shape[2])).ffill(axis=1).to_numpy()[:, -1].reshape(len(triangle), -1)
    )
    for ago in range(periods, min(periods + _TESTED_DATES, triangle.shape[1] - _FEWEST_TO_LEARN_FROM)):
        then = Nowcast(as_it_stood(triangle, ago))
        for delay in range(min(periods, then.periods)):
            final, quantiles = finals[:, -1 - ago - delay], then.quantiles(delay)[:-1]
            held = (quantiles[:, 0] <= final) & (final <= quantiles[:, -1])
            scores = {"score": score(quantiles, final), "score_as_reported": np.abs(final - then.reported[:, delay])}
            rows.append(pd.DataFrame({"delay": delay, "date": ago, **scores, "coverage_95": held}).dropna())
    names = {"delay": int, "date": int, "score": float, "score_as_reported": float, "coverage_95": float}
    scored = (pd.concat(rows) if rows else pd.DataFrame(columns=list(names))).astype(names)
    means = {name: (name, "mean") for name in ("score", "score_as_reported", "coverage_95")}
    return scored.groupby("delay").agg(dates=("date", "nunique"), nowcasts=("date", "size"), **means).reset_index()

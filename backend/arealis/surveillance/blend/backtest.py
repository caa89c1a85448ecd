"""The blend's record on the panel's own past, against the naive rule."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from arealis.arrays import Floats, Ints
from arealis.errors import UnavailableError
from arealis.surveillance.blend.history import History, delayed, ratio, running_sum
from arealis.surveillance.blend.issuing import Blend
from arealis.surveillance.blend.scoring import LEVELS, weighted_interval_score

MOST_TESTED_STEPS = 60
_MOST_DATES, _FEW_DATES = 104, 8
_LEVEL_MARGIN = 0.05  # a ratio of scores this near 1 is a draw
_LEAST_COVERAGE = 0.9
_LARGE_COUNT = 10
_MEDIAN, _BANDS = 11, {50: (6, 16), 95: (1, 21)}  # positions in LEVELS


def backtest(blend: Blend, horizon: int) -> pd.DataFrame:
    """A row for each step ahead and one for all. Forecasts are made from each period in the later half of the data."""
    history = blend.history
    with_data = np.flatnonzero(history.is_known.any(axis=0))
    origins = with_data[max(len(with_data) // 2, 1) : -1][-_MOST_DATES:]
    if not len(origins):
        raise UnavailableError("A backtest needs at least three periods with data.")
    horizon = min(horizon, history.periods - 1 - origins[0])
    issued = [blend.issued(origin, horizon) for origin in origins]
    steps = {}
    for step in range(1, horizon + 1):
        dates = origins[origins + step < history.periods]
        quantiles = np.stack([forecast[:, step - 1].quantiles(LEVELS) for forecast in issued[: len(dates)]], axis=1)
        if len(cells := _scored(history, quantiles, dates, step)):
            steps[str(step)] = cells
    if not steps:
        raise UnavailableError("The later periods have no published value to test a forecast against.")
    steps["all"] = pd.concat(steps.values())
    return pd.DataFrame([{"ahead": ahead, **_summary(cells)} for ahead, cells in steps.items()])


def naive_quantiles(history: History, origins: Ints, step: int, back: int) -> Floats:
    """The value `back` periods before the one forecast, give or take the region's recent changes over that long."""
    counts = pd.DataFrame(np.where(history.is_known, history.counts, np.nan)).ffill(axis=1).to_numpy()
    roots = np.sqrt(counts + 3 / 8)
    lag = min(back, origins[0] - int(history.is_known.any(axis=0).argmax()))
    squares = np.where(history.is_known, roots - delayed(roots, lag, np.nan), np.nan) ** 2 * back / lag
    sums, cells = (running_sum(values, 0.97) for values in (np.nan_to_num(squares), ~np.isnan(squares)))
    variances = (sums + 2 * ratio(sums.sum(axis=0), cells.sum(axis=0))) / (cells + 2)
    roots = roots[:, origins + step - back, None] + np.sqrt(variances[:, origins, None]) * ndtri(LEVELS)
    counts = np.maximum(np.maximum(roots, 0) ** 2 - 3 / 8, 0)
    return history.units.values(np.round(counts) if history.units.is_count else counts)


def _scored(history: History, quantiles: Floats, origins: Ints, step: int) -> pd.DataFrame:
    """A row for each forecast of a published value. The baseline is whichever naive rule did better."""
    truth = history.units.values(history.exact[:, origins + step])
    rules = {"last value": step}
    if history.cycle:
        back = round(history.cycle * np.ceil(step / round(history.cycle)))
        rules |= {"seasonal": back} if origins[0] > back else {}
    naive = {name: naive_quantiles(history, origins, step, back) for name, back in rules.items()}
    scores = {name: weighted_interval_score(values, truth) for name, values in naive.items()}
    own = weighted_interval_score(quantiles, truth)
    kept = np.isfinite(own + sum(scores.values()))
    rule = min(scores, key=lambda name: scores[name][kept].sum())
    columns = {
        "origin": np.broadcast_to(origins, truth.shape),
        "wis": own,
        "baseline_wis": scores[rule],
        "is_large": (quantiles[..., _MEDIAN] >= _LARGE_COUNT) | (not history.units.is_count),
        **{
            f"coverage_{share}": (quantiles[..., low] <= truth) & (truth <= quantiles[..., high])
            for share, (low, high) in _BANDS.items()
        },
    }
    return pd.DataFrame({name: values[kept] for name, values in columns.items()}).assign(baseline=rule)


def _summary(cells: pd.DataFrame) -> dict[str, Any]:
    by_date = cells.groupby("origin")[["wis", "baseline_wis"]].sum()
    own, baseline = cells["wis"].mean(), cells["baseline_wis"].mean()
    row = {
        "forecasts": len(cells),
        "dates": len(by_date),
        "dates_better": int((by_date["wis"] < by_date["baseline_wis"]).sum()),
        "baseline": " or ".join(cells["baseline"].unique()),
        "wis": own,
        "baseline_wis": baseline,
        "wis_ratio": own / baseline if baseline > 0 else np.nan,
        **cells[[f"coverage_{share}" for share in _BANDS]].mean().to_dict(),
        "coverage_95_large": cells["coverage_95"][cells["is_large"]].mean(),
    }
    return row | _verdict(row, int(cells["is_large"].sum()))


def _verdict(row: dict[str, Any], large_cells: int) -> dict[str, Any]:
    is_better = row["wis"] < (1 - _LEVEL_MARGIN) * row["baseline_wis"]
    is_worse = row["wis"] > (1 + _LEVEL_MARGIN) * row["baseline_wis"]
    # Any band holds a run of zeros, which would hide misses among the counts that matter.
    is_narrow = min(row["coverage_95"], row["coverage_95_large"] if large_cells >= 50 else 1) < _LEAST_COVERAGE
    is_unsure = row["dates"] < _FEW_DATES
    verdict = f"{'better than' if is_better else 'worse than' if is_worse else 'about as well as'} the naive rule"
    return {
        "passed": bool(is_better and not is_narrow and not is_unsure),
        "verdict": verdict
        + ", with bands that were too narrow" * bool(is_narrow)
        + ", on too few dates to be sure" * is_unsure,
    }

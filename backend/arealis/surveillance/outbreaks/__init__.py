"""The usual level for the time of year, and outbreaks above it. docs/outbreaks.md gives the method."""

import numpy as np
import pandas as pd

from arealis.arrays import Bools
from arealis.observations import Observations
from arealis.surveillance.outbreaks.course import YEARS_FOR_A_SEASON
from arealis.surveillance.outbreaks.detection import WHOLE_MAP, Episode, find_outbreaks
from arealis.surveillance.outbreaks.pace import pace_of
from arealis.surveillance.outbreaks.scatter import threshold_of
from arealis.surveillance.outbreaks.usual import Usual, usual_level
from arealis.timeline import Timeline

__all__ = ["Usual", "history_caveat", "outbreak_table", "usual_level", "usual_table", "why_no_usual_level"]

_FEWEST_PERIODS = 4
_NEARLY_FINAL = 0.9  # the completeness at which a low count can show that an outbreak has ended
_COLUMNS: dict[str, type] = {
    "outbreak": int,
    **dict.fromkeys(("region", "name", "start", "peak", "end"), str),
    "ongoing": bool,
    **dict.fromkeys(("observed", "usual", "excess", "ratio", "attack_rate", "p_adjusted"), float),
    "suppressed": int,
}


def why_no_usual_level(has_data: Bools) -> str | None:
    """`has_data` is (regions, periods)."""
    if (periods := has_data.any(axis=0).sum()) >= _FEWEST_PERIODS:
        return None
    return f"A usual level takes {_FEWEST_PERIODS} periods, and these data hold {periods}, so outbreaks are unknown."


def history_caveat(timeline: Timeline) -> str | None:
    """What too short a history leaves out of the usual level."""
    pace = pace_of(timeline)
    years = (timeline.times[-1] + 1) / pace.year
    if pace.year == 1:
        return "With so few periods, the usual level is rough." if len(timeline) < 8 else None
    if years < YEARS_FOR_A_SEASON:
        return "With under two years of data, the usual level has no season, so an ordinary season may be raised."
    return "With under three years of data, the usual level and its season are rough." if years < 2.9 else None


def usual_table(seen: Observations, usual: Usual) -> pd.DataFrame:
    """A row for each cell, then for each period of the whole map, which is of the regions with a published count."""
    panel, regions, is_observed = seen.reported, usual.regions, seen.reported.is_observed
    counted = np.where(is_observed.any(axis=0), is_observed, True)
    whole = (usual.level * counted).sum(axis=0, keepdims=True)
    allowed = usual.level * usual.leeway
    thresholds = [
        threshold_of(means, series.scatter(1).variance(means, series.doubt))
        for means, series in ((allowed, regions), ((allowed * counted).sum(axis=0, keepdims=True), usual.whole_map))
    ]
    total = np.where(is_observed.any(axis=0), np.nansum(panel.observed, axis=0), np.nan)
    observed, level, threshold = (
        np.vstack([panel.observed, total]),
        np.vstack([usual.level, whole]),
        np.vstack(thresholds),
    )
    return pd.DataFrame(
        {
            "region": np.repeat([*panel.regions, ""], len(panel.timeline)),
            "period": np.tile(panel.timeline.labels, len(level)),
            "observed": observed.ravel(),
            "usual": np.where(level > 0, level, np.nan).ravel(),
            "threshold": np.where(level > 0, threshold, np.nan).ravel(),
            "above": ((observed > threshold) & (level > 0)).ravel(),
        }
    )


def outbreak_table(seen: Observations, usual: Usual, false_alarms: float, per: int) -> pd.DataFrame:
    """What is ongoing comes first, then the largest excess; and likewise the regions of each, after the whole map."""
    shares = 1 if seen.panel.completeness is None else seen.panel.completeness
    outbreaks = find_outbreaks(usual, seen.is_observed & (shares >= _NEARLY_FINAL), seen.panel.neighbours, false_alarms)
    rows = [
        {"outbreak": number, **_row(seen, usual, episode, per)}
        for number, episodes in enumerate(outbreaks)
        for episode in episodes
    ]
    table = pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_COLUMNS)
    is_whole, by_outbreak = table["region"] == "", table.groupby("outbreak")
    excess = table["excess"].where(is_whole == is_whole.groupby(table["outbreak"]).transform("any"), 0)
    size, ongoing = excess.groupby(table["outbreak"]).transform("sum"), by_outbreak["ongoing"].transform("any")
    table = table.iloc[np.lexsort((-table["excess"], ~is_whole, table["outbreak"], -size, ~ongoing.astype(bool)))]
    return table.assign(outbreak=pd.factorize(table["outbreak"])[0] + 1).reset_index(drop=True)


def _row(seen: Observations, usual: Usual, episode: Episode, per: int) -> dict[str, object]:
    panel, span, is_whole = seen.reported, slice(episode.first, episode.last + 1), episode.series == WHOLE_MAP
    at = slice(None) if is_whole else slice(episode.series, episode.series + 1), span
    published = panel.is_observed[at]
    share = 1 if panel.completeness is None else np.nan_to_num(panel.completeness[at], nan=1)
    counts, level = np.where(published, panel.observed[at], 0).sum(axis=0), (usual.level[at] * published * share).sum()
    observed = counts.sum() if published.any() else np.nan
    people = np.nan if panel.population is None else np.nansum(panel.population[at], axis=0).mean()
    labels = panel.timeline.labels[span]
    return {
        "region": "" if is_whole else panel.regions[episode.series],
        "name": "" if is_whole else panel.names[episode.series],
        "start": labels[0],
        "peak": labels[counts.argmax()],
        "end": labels[-1],
        "ongoing": episode.ongoing,
        "observed": observed,
        "usual": level,
        "excess": observed - level,
        "ratio": observed / level if level > 0 else np.nan,
        "attack_rate": per * observed / people if people > 0 else np.nan,
        "p_adjusted": episode.p_adjusted,
        "suppressed": seen.is_censored[at].sum(),
    }

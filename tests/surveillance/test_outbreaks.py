"""Outbreaks against the usual level, on seeded series and on real ones."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from arealis.observations import Observations
from arealis.panel import Panel
from arealis.surveillance.outbreaks import history_caveat, outbreak_table, usual_level, usual_table, why_no_usual_level
from arealis.surveillance.signals import find_signals
from arealis.surveillance.signals.own_change import with_own_change
from arealis.timeline import Timeline
from benchmarks.outbreaks.real import is_raised
from benchmarks.posteriors import public_panel
from tests.shared_data import needs_shared

REGIONS = 12
STEPS = {"day": 1, "week": 7, "month": 30.4375, "year": 365.25}


def series(mean, periods=260, frequency="week", first=date(2012, 1, 2), seed=1):
    """Regions in a row. `mean` broadcasts to (regions, periods)."""
    starts = [
        first + timedelta(days=round(at * STEPS[frequency]) + 14 * (STEPS[frequency] > 7)) for at in range(periods)
    ]
    starts = [{"month": start.replace(day=1), "year": date(start.year, 1, 1)}.get(frequency, start) for start in starts]
    counts = np.random.default_rng(seed).poisson(np.broadcast_to(mean, (REGIONS, periods))).astype(float)
    ids, people = tuple(f"r{at}" for at in range(REGIONS)), np.full(counts.shape, 50_000.0)
    pairs, places = (
        np.column_stack([np.arange(REGIONS - 1), np.arange(1, REGIONS)]),
        np.arange(2.0 * REGIONS).reshape(-1, 2),
    )
    expected = np.full(counts.shape, max(counts.mean(), 0.01))
    return Panel(ids, ids, Timeline.of(starts, frequency), counts, pairs, places, expected, people)


def outbreaks(panel):
    return outbreak_table(seen := Observations(panel), usual_level(seen), 0.05, 100_000)


def season(peak=5, height=60, periods=260):
    return 1 + height * np.exp(3 * (np.cos(2 * np.pi * (np.arange(periods) - peak) / 52.18) - 1))


def test_a_rare_disease_is_raised_at_once_dated_and_then_ended():
    panel = series(0.02)
    panel.observed[3, -30:-24] = 2, 7, 15, 9, 4, 2
    panel.observed[8, -2:] = 3, 7
    now, past = outbreaks(panel).itertuples()
    labels = panel.timeline.labels
    assert (now.region, now.start, now.ongoing, now.observed) == ("r8", labels[-2], True, 10)
    assert (past.region, past.start, past.peak, past.end, past.ongoing) == (
        "r3",
        labels[-30],
        labels[-28],
        labels[-25],
        False,
    )
    assert (past.observed, past.attack_rate) == (39, 78)
    assert 0 < past.usual < 0.5


def test_neighbours_are_one_outbreak_even_if_none_is_raised_alone():
    panel = series(5.0)
    panel.observed[4:7, -4:] = 9
    found = outbreaks(panel)
    assert (set(found["outbreak"]), set(found["region"])) == ({1}, {"r4", "r5", "r6"})


@pytest.mark.parametrize(
    ("last", "is_raised"),
    [(season(), False), (season(7, 70), False), (season(-6), True), (season(5, 200), True)],
    ids=["ordinary", "a little late and high", "early", "high"],
)
def test_a_season_is_an_outbreak_only_if_early_or_high(last, is_raised):
    mean = np.where(np.arange(260) < 180, season(), last)
    assert ("" in set(outbreaks(series(mean))["region"])) == is_raised


def test_past_outbreaks_and_the_lull_do_not_move_the_usual_level():
    panel = series(10.0, 312, first=date(2017, 1, 2))
    panel.observed[:, 170:265] = np.round(panel.observed[:, 170:265] / 4)
    panel.observed[2, 100:115] += 100
    usual = usual_table(seen := Observations(panel), usual_level(seen))
    assert usual["usual"][usual["region"] != ""].to_numpy() == pytest.approx(10, rel=0.2)
    assert outbreaks(panel)["region"].tolist() == ["r2"]
    assert usual["above"].equals(usual["observed"] > usual["threshold"])


@pytest.mark.parametrize(("weeks", "is_ongoing"), [(8, True), (60, False)])
def test_a_lasting_new_level_stops_alarming(weeks, is_ongoing):
    mean = np.full((REGIONS, 260), 10.0)
    mean[5, -weeks:] = 30
    assert outbreaks(series(mean))["ongoing"].any() == is_ongoing


@pytest.mark.parametrize(
    ("frequency", "periods"), [("day", 90), ("day", 800), ("week", 20), ("month", 60), ("year", 12), ("year", 4)]
)
def test_any_calendar_with_suppressed_and_missing_cells(frequency, periods):
    panel = series(12.0, periods, frequency)
    assert outbreaks(panel).empty
    panel.observed[0, -1], panel.observed[1], panel.observed[2, 1] = 70, np.nan, np.nan
    low = np.where(panel.observed < 10, 1.0, np.nan)
    panel = replace(
        panel, observed=np.where(low == 1, np.nan, panel.observed), suppressed_low=low, suppressed_high=9 * low
    )
    assert outbreaks(panel)[["region", "ongoing"]].to_numpy().tolist() == [["r0", True]]


@pytest.mark.parametrize(
    ("frequency", "periods", "mean", "count"), [("day", 90, 3, 30), ("month", 24, 20, 80), ("year", 12, 20, 80)]
)
@pytest.mark.parametrize("share", [0, 0.6, 1])
def test_one_high_period_does_not_hide_itself_in_a_short_study(frequency, periods, mean, count, share):
    panel, at = series(mean, periods, frequency), round(share * (periods - 1))
    panel.observed[0, at] = count
    assert outbreaks(panel)[["region", "peak"]].to_numpy().tolist() == [["r0", panel.timeline.labels[at]]]


def test_busy_mondays_are_no_outbreak():
    assert outbreaks(series(np.where(np.arange(180) % 7, 20, 120), 180, "day")).empty


def test_too_little_history_is_said():
    assert "outbreaks are unknown" in why_no_usual_level(np.ones((5, 3), dtype=bool))
    assert "no season" in history_caveat(series(1, 60).timeline)
    assert history_caveat(series(1).timeline) is None


def test_a_region_that_fell_less_than_the_others_is_no_spike_of_its_own():
    mean = np.full((REGIONS, 48), 2000.0)
    mean[:, -2:], mean[4, -2:] = 700, 1400
    seen = Observations(series(mean, 48, "month"))
    (signal,) = with_own_change(find_signals(seen)["signals"], seen).itertuples()
    assert (signal.region, signal.direction, signal.relative) == ("r4", "up", True)
    assert signal.own_ratio == pytest.approx(0.7, abs=0.05)


@needs_shared
def test_real_outbreaks():
    assert is_raised("measles", "11000", "2015-W08", "2015-W10", "2015-W15") == (True, True)
    assert is_raised("hepatitis_a", "13072", "2020-W43", "2020-W46", "2020-W50") == (True, True)
    assert {"LK Leer", "SK Emden"} <= set(outbreaks(public_panel("germany_measles_weekly"))["name"])


@needs_shared
def test_a_region_stands_once_in_a_signal():
    signals = find_signals(Observations(public_panel("rio_asthma_monthly")))["signals"]
    assert not signals.duplicated(["signal", "region"]).any()

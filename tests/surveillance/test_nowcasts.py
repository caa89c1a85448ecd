"""Incomplete periods: read, noticed, nowcast, and allowed for by everything else."""

from dataclasses import replace
from datetime import date, timedelta

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from arealis.errors import InputError
from arealis.intake import read_frames, read_newer
from arealis.results import results_of, run_fit
from arealis.results.forecasts.hub import hub_caution
from arealis.spec import parse_spec
from arealis.surveillance.nowcast import backtest_table, nowcast_table, with_learnt_completeness
from arealis.views.catalogue import build_figure, build_view
from arealis.views.state import ViewState
from arealis.views.study import Study
from benchmarks import nowcasts
from tests import tiny_study
from tests.shared_data import needs_shared
from tests.surveillance.test_outbreaks import outbreaks
from tests.tiny_study import REGIONS

MAP = gpd.read_file(tiny_study.map_text())
WEEKS, MONDAY, SHARES = 40, date(2023, 1, 2), (0.4, 0.4, 0.15, 0.05)
LAST_THURSDAY = MONDAY + timedelta(weeks=WEEKS - 1, days=3)


def reports(means=200):
    """Increments, each Thursday from that of the week itself. Region 09 is a week slower than the others."""
    rng, rows = np.random.default_rng(1), []
    for region, own in zip(REGIONS, np.broadcast_to(means, (9, WEEKS)), strict=True):
        for week, mean in enumerate(own):
            start, shares = MONDAY + timedelta(weeks=week), (0.1, 0.3, 0.4, 0.2) if region == "09" else SHARES
            rows += [
                (region, str(start), str(start + timedelta(weeks=late, days=3)), rng.poisson(mean * share))
                for late, share in enumerate(shares)
            ]
    return pd.DataFrame(rows, columns=["region", "week", "reported", "cases"]).assign(population=100_000)


def so_far(table, day=LAST_THURSDAY):
    return table[table["reported"] <= str(day)]


def added_up(table):
    return table.groupby(["region", "week", "population"], as_index=False)["cases"].sum()


def read(frame, **table):
    return read_frames(frame, MAP, parse_spec({"table": table}))


def codes(intake):
    return {finding.code for finding in intake.findings}


def test_increments_vintages_and_a_list_of_cases_give_one_triangle():
    table = so_far(reports(20))
    vintages = table.assign(cases=table.groupby(["region", "week"])["cases"].cumsum()).rename(
        columns={"reported": "as_of"}
    )
    cases = table.loc[table.index.repeat(table["cases"])].drop(columns="cases").rename(columns={"week": "onset"})
    first, *others = read(table), read(vintages), read(cases, rows="cases", aggregate="week")
    for other in others:
        np.testing.assert_array_equal(other.panel.observed, first.panel.observed)
        np.testing.assert_array_equal(other.panel.triangle[..., :4], first.panel.triangle[..., :4])
        assert other.ledger.events("unaccounted") == 0
    assert first.panel.observed.sum() == first.ledger.in_file == first.ledger.events("used") == table["cases"].sum()


def test_corrections_and_impossible_report_dates_are_in_the_ledger():
    table = so_far(reports())
    odd = [
        ("01", "2023-01-02", "2023-02-09", -7),
        ("02", "2023-03-06", "2023-01-01", 5),
        ("03", "2023-03-06", "2199-01-01", 3),
    ]
    intake = read(pd.concat([table, pd.DataFrame(odd, columns=table.columns[:4]).assign(population=100_000)]))
    assert intake.panel.observed.sum() == table["cases"].sum() - 7
    lost = {entry.label: entry.events for entry in intake.ledger.entries if entry.fate not in ("used", "total")}
    assert lost == {"reported before the event": 5, "reported in the future": 3}
    assert sum("first at the table, row" in finding.message for finding in intake.findings) == 2


def test_the_nowcast_learns_each_regions_delays_and_holds_the_final_counts():
    table = reports()
    panel = with_learnt_completeness(read(table, as_of=str(LAST_THURSDAY)).panel)
    assert panel.completeness[[0, 8], -4:] == pytest.approx(
        np.array([[1, 0.95, 0.8, 0.4], [1, 0.8, 0.4, 0.1]]), abs=0.03
    )
    found, finals = nowcast_table(panel), added_up(table)["cases"].to_numpy().reshape(9, -1)[:, -3:]
    finals = np.vstack([finals, finals.sum(axis=0)]).ravel()
    assert found["region"].tolist() == np.repeat([*REGIONS, ""], 3).tolist()
    assert ((found["lower"] <= finals) & (finals <= found["upper"])).mean() >= 0.9
    tested = backtest_table(panel)
    assert (tested["score"] < 0.3 * tested["score_as_reported"]).all()
    assert tested["coverage_95"].between(0.88, 0.99).all()


@pytest.mark.parametrize(
    ("factors", "table", "code", "provisional"),
    [
        ((1, 1), {}, None, 0),
        ((1, 0.4), {}, "looks_incomplete", 9),
        ((0.8, 0.4), {}, "looks_incomplete", 18),
        ((1, 0.4), {"provisional": 0}, None, 0),
        ((1, 0.4), {"as_of": "2024-06-01"}, None, 0),
        ((1, 0.4), {"as_of": str(LAST_THURSDAY)}, "not_ended", 9),
        ((0.5, 0.5), {}, None, 0),
        ((1, 1), {"provisional": [0.9, 0.6]}, "provisional", 18),
    ],
    ids=["complete", "a drop", "two", "cleared", "long settled", "not ended", "a real step", "shares"],
)
def test_what_can_be_noticed_without_report_dates(factors, table, code, provisional):
    intake = read(added_up(reports(200 * np.append(np.ones(WEEKS - 2), factors))), **table)
    assert codes(intake) & {"looks_incomplete", "not_ended", "provisional", "late_regions"} == {code} - {None}
    assert intake.panel.is_provisional.sum() == provisional


@pytest.mark.parametrize("silent", [0, 4, 8], ids=["the first", "one that opens a block", "the last"])
def test_a_silent_region_is_noticed_in_any_block(monkeypatch, silent):
    monkeypatch.setattr("arealis.intake.incomplete._REGIONS_AT_ONCE", 4)
    table = added_up(reports())
    table.loc[(silent + 1) * WEEKS - 1, "cases"] = 0
    assert np.argwhere(read(table).panel.is_provisional).tolist() == [[silent, WEEKS - 1]]


def test_a_label_that_says_partial():
    years = pd.DataFrame(
        [(region, year, 30, 9000) for region in REGIONS for year in ("2021", "2022", "2023 (provisional)")],
        columns=["region", "year", "cases", "population"],
    )
    assert read(years).panel.is_provisional[0].tolist() == [False, False, True]
    with pytest.raises(InputError, match="Leave at least one complete"):
        read(years, provisional=3)


def test_an_analysis_learns_its_delays_from_its_own_versions(tmp_path):
    table, days = reports(), [LAST_THURSDAY - timedelta(weeks=ago) for ago in (3, 2, 1, 0)]
    intake = read(added_up(so_far(table, days[0])))
    for day in days[1:]:
        files = tiny_study.write(tmp_path, added_up(so_far(table, day)).to_csv(index=False))
        intake = read_newer(files[0], [files[1]], intake.spec, with_learnt_completeness(intake.panel))
    assert with_learnt_completeness(intake.panel).completeness[0, -4:] == pytest.approx([1, 0.95, 0.8, 0.4], abs=0.06)

    corrected = added_up(so_far(table)).assign(population=120_000)
    files = tiny_study.write(tmp_path, corrected.to_csv(index=False))
    assert (read_newer(files[0], [files[1]], intake.spec, intake.panel).panel.population == 120_000).all()


@pytest.mark.parametrize("has_dates", [True, False])
def test_an_outbreak_that_is_plain_in_incomplete_counts_is_raised(has_dates):
    means = np.full((9, WEEKS), 20.0)
    means[4, -1] = 300
    table = so_far(reports(means))
    panel = with_learnt_completeness(read(table if has_dates else added_up(table), provisional=3).panel)
    assert outbreaks(panel)[["region", "ongoing"]].to_numpy().tolist() == [["05", True]]


def test_late_reports_are_no_fall_anywhere_in_a_fit(kernels, tmp_path):
    intake = read(so_far(reports()))
    fit = run_fit(intake.panel, parse_spec(tiny_study.QUICK | {"model": "leroux-ar"}), tmp_path)
    overall, last = fit.table("overall"), fit.panel.timeline.labels[-1]
    assert overall["provisional"].tolist() == [False] * (WEEKS - 3) + [True] * 3
    assert overall["lower"].iloc[-1] < 200 < overall["upper"].iloc[-1]
    assert (overall["upper"] - overall["lower"]).iloc[-1] > 1.2 * (overall["upper"] - overall["lower"]).iloc[-5]
    assert fit.table("gradients").query("to == @last")["p_rising"].min() > 0.025
    assert fit.table("signals").empty
    assert not fit.table("rates").query("period == @last")["reliable"].any()
    assert fit.forecast(1, method="blend")["fitted_median"].to_numpy() == pytest.approx(200, rel=0.2)

    study = Study(results_of(fit), lambda: intake.shapes)
    assert build_figure(study, "risk", ViewState()).subtitle == f"{last} (provisional)"
    chart = build_figure(study, "data", ViewState(region="01"))
    assert ("Nowcast" in [series.label for series in chart.series], len(chart.shaded)) == (True, 1)
    delays, backtest = build_view(study, "forecast", ViewState()).below
    assert (delays.rows[1][0], len(backtest.rows)) == ("Area 09", 3)
    assert "Sunday" in hub_caution(fit.panel.timeline)
    assert hub_caution(replace(fit.panel.timeline, starts=(date(2023, 1, 1),))) is None


@needs_shared
def test_influenza_on_a_thursday_in_january():
    cells = nowcasts.germany("influenza", ["2025-01-23"]).query("delay == 0")
    assert cells["median"].sum() == pytest.approx(cells["final"].sum(), rel=0.2)
    assert cells["score"].mean() < 0.3 * cells["stood"].mean()

"""Rates, trends, pools and profiles on the screen, for a study whose truth is known."""

import io
import re
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from arealis import wording
from arealis.intake import read_files
from arealis.intake.joining.groupings import lookup_groupings
from arealis.results import run_fit
from arealis.spec import parse_spec
from arealis.views import naming, scales
from arealis.views.catalogue import build_figure, build_view
from arealis.views.downloads import write_download
from arealis.views.findings import findings
from arealis.views.state import ViewState
from arealis.views.study import Context, Study, open_study, save_context
from tests import tiny_study
from tests.models.toy import toy_panel
from tests.servers import AREALIS


@pytest.fixture(scope="module")
def folder(kernels, tmp_path_factory):
    """From 2,000 per 100,000, every rate falls by 20% a year. Region 09's is twice the others'."""
    folder = tmp_path_factory.mktemp("falling")
    rows = [
        f"{region},{2010 + year},{round(2000 * 0.8**year * (1 + (region == '09')))},100000,"
        f"{'North' if region > '06' else 'South'}\n"
        for region in tiny_study.REGIONS
        for year in range(6)
    ]
    table, regions = tiny_study.write(folder, "region,year,deaths,population,district\n" + "".join(rows))
    intake = read_files(table, regions, parse_spec(tiny_study.QUICK | {"model": "leroux-anova"}))
    run_fit(intake.panel, intake.spec, folder / "fit")
    save_context(folder / "fit", intake, table)
    return folder


@pytest.fixture(scope="module")
def falling(folder):
    return open_study(folder / "fit")[0]


def test_the_rate_map_and_the_sliders_curve_show_the_tables(falling):
    view, row = build_view(falling, "risk", ViewState(show="rate")), falling.table("rates").iloc[-1]
    assert row["rate"] == pytest.approx(4000 * 0.8**5, rel=0.05)
    assert view.main[0].hover[8].startswith(f"Rate {wording.number(row['rate'])} per 100,000 person-years")
    assert view.side[0].rows[0][0] == "Area 09"
    assert view.slider.course.fitted == pytest.approx(2000 * 10 / 9 * 0.8 ** np.arange(6), rel=0.02)
    assert build_view(falling, "change", ViewState()).slider.course.fitted == view.slider.course.fitted[1:]


@pytest.mark.parametrize("threshold", [None, 1.5])
def test_against_the_same_period_a_high_region_shows_however_far_all_have_fallen(falling, threshold):
    fills = [
        build_figure(falling, "exceedance", ViewState(baseline=baseline, threshold=threshold)).fills[8]
        for baseline in ("period", "study")
    ]
    assert fills == [scales.EXCEEDANCE.colours[-1], scales.EXCEEDANCE.colours[0]]
    assert build_figure(falling, "risk", ViewState(baseline="period")).hover[8].startswith("Relative risk 1.")


def test_the_trend_is_a_finding_and_follows_the_chosen_span(falling):
    (finding,) = (item for item in findings(falling) if item.title == "Long-term trend: falling since 2010")
    assert re.search(r"fell by (19\.[89]|20\.[012])% a year", finding.text)
    view = build_view(falling, "change", ViewState(show="trend", start="2012", end="2014"))
    assert view.main[0].subtitle == "2012 to 2014" and len(view.side[-1].rows) == 9
    assert "comes before" in build_view(falling, "change", ViewState(show="trend", start="2015")).main[0].text


def test_regions_picked_on_the_map_are_compared_with_the_rest_or_a_second_group(falling):
    def ratio(**picked):
        return float(build_view(falling, "risk", ViewState(show="pooled", **picked)).side[0].rows[0][1])

    assert ratio(group_a="08|09") == pytest.approx(1.5, abs=0.03)
    assert ratio(group_a="01", group_b="09|01") == pytest.approx(0.5, abs=0.02)


def test_a_column_of_the_table_pools_districts_over_spans(falling, tmp_path):
    state = ViewState(show="pooled", by="district", span=4)
    view = build_view(falling, "risk", state)
    (drawn,), (spans, gaps) = view.main, view.below
    assert drawn.subtitle == "2010 to 2013, by district"
    assert [drawn.fills.count(fill) for fill in dict.fromkeys(drawn.fills)] == [6, 3]
    assert spans.columns == ["district", "2010 to 2013", "2014 to 2015"]
    assert (gaps.title, float(gaps.rows[0][1].split()[0])) == (
        "Against South, 2010 to 2013",
        pytest.approx(4 / 3, 0.02),
    )
    pooled, contrast = (
        pd.read_csv(write_download(falling, Context(""), name, state, tmp_path))
        for name in ("pooled.csv", "contrast.csv")
    )
    south = 2000 * 0.8 ** np.arange(6)
    assert pooled["rate"][2:].tolist() == pytest.approx([south[:4].mean(), south[4:].mean()], rel=0.02)
    assert contrast["ratio"].tolist() == pytest.approx([4 / 3] * 2, rel=0.03)
    assert spans.rows[1][1].startswith(wording.number(pooled["rate"][2]))


def test_a_regions_page_has_its_count_against_the_expected_its_rank_and_its_neighbours(falling, tmp_path):
    state = ViewState(region="09", start="2010", end="2010")
    page = write_download(falling, Context("Deaths"), "region.html", state, tmp_path).read_text()
    for words in ("had 4,000 deaths in 2010", "2,222 would be expected", "ratio is 1.80", "ranks 1 of 9", "Area 06"):
        assert words in page
    assert "does not show why" in page


def test_the_report_names_the_rows_of_a_lookup_that_match_no_region(falling, tmp_path):
    (lookup := tmp_path / "lookup.csv").write_text("code,zone\n01,West\n09,East\nAtlantis,East\n")
    study = Study(falling.results, falling.read_shapes, None, lambda: lookup_groupings(lookup, falling.panel))
    assert study.groupings() == {"zone": {"01": "West", "09": "East"}}
    report = write_download(study, Context("Deaths"), "report.html", ViewState(), tmp_path).read_text()
    assert "match no region: Atlantis" in report and "By zone" in report


def test_the_command_line_reads_groups_from_a_lookup(folder, falling):
    (folder / "lookup.csv").write_text("district,code\nWest,1\nWest,2\nEast,9\n")
    command = [*AREALIS, "pool", folder, "--groups", folder / "lookup.csv", "--span", "3"]
    done = subprocess.run(command, capture_output=True, text=True, encoding="utf-8")
    wanted = falling.table("pooled", groups={"01": "West", "02": "West", "09": "East"}, span=3)
    assert pd.read_csv(io.StringIO(done.stdout))["rate"].tolist() == pytest.approx(wanted["rate"].tolist())
    assert "6 regions with no group" in done.stderr


@pytest.mark.parametrize(
    ("column", "stem", "outcome"),
    [("heart_deaths", "x 1", "Heart deaths"), ("cases", "asthma", "Asthma"), ("observed", "table", "Counts")],
)
def test_an_analysis_is_named_by_its_outcome_place_and_years(column, stem, outcome):
    panel = replace(toy_panel(), outcome_name=column, names=("Kern",) * 7)
    name = naming.analysis_name(naming.subject(panel, stem, parse_spec({})), panel)
    assert name == f"{outcome} in Kern and 6 other regions, 2000 to 2005"

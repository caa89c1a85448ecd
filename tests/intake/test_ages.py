"""Tables by age, read for a standard population."""

import numpy as np
import pandas as pd
import pytest

from arealis.errors import InputError
from arealis.intake import MendableError, read_frames, read_newer
from arealis.intake.standards import matched
from arealis.panel import AGE_GRIDS, Panel
from arealis.spec import parse_spec
from tests.intake.samples import IDS, YEARS, grid_map

AGES = ["35-44", "45-64", "65+"]
US_2000 = np.array([162613, 222081, 126386]) / 511080


def by_age(labels=AGES, years=YEARS, **strata):
    """The k-th label has 10 (k + 1) deaths among 100 times as many people."""
    levels = {"fips": IDS, "year": years, "age": labels, **strata}
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    deaths = table["age"].map(lambda age: 10 * labels.index(age) + 10)
    return table.assign(deaths=deaths, population=100 * deaths)


def read(table, standard="us2000", **keys):
    return read_frames(table, grid_map(), parse_spec({"report": {"standard": standard}} | keys))


@pytest.mark.parametrize(
    "labels",
    [
        ["<1", "01-04", "05-84", "85+"],
        ["Y_LT1", "Y1-4", "Y5-84", "Y_GE85"],
        ["Under 1 year", "1 to 4 years", "5 to 84 years", "85 years and over"],
        ["00 years", "01-04 years", "05-84 years", "85+ years"],
        ["1", "1-4", "5-84", "85+"],
        ["Menor 1 ano", "1 a 4 anos", "5 a 84 anos", "85 anos e mais"],
        ["Menores de 1 año", "De 1 a 4 años", "De 5 a 84 años", "85 y más años"],
        ["0", "1\u20134", "5\u201384", ">84"],
        ["[0,1)", "[1,5)", "[5,85)", "[85,Inf)"],
    ],
)
def test_labels_as_published(labels):
    found = matched(labels[::-1], "age", "us2000")
    assert found.labels == labels
    assert found.weights == pytest.approx(np.array([13818, 55317, 915357, 15508]) / 1e6)


def test_groups_finer_than_the_standards_are_joined():
    found = matched(["<1", "1-4", "5-84", "85-89", "90+"], "age", {"0-4": 5, "5-84": 94, "85+": 1})
    assert found.labels == ["0-4", "5-84", "85+"]
    assert list(found.position.values()) == [0, 0, 1, 2, 2]
    assert found.weights == pytest.approx([0.05, 0.94, 0.01])
    assert matched(["0-84", "85+"], "age", "who").weights[1] == pytest.approx(635 / 100_035)


@pytest.mark.parametrize(
    ("labels", "standard", "said"),
    [
        (["0-14", "10-64", "65+"], "who", "'0-14' and '10-64' overlap"),
        (["0-14", "25-64", "65+"], "who", "no group holds ages 15-24"),
        (["0-17", "18-64", "65+"], "us2000", "'0-17' of column 'age' splits the group 15-19"),
        (["65-74", "75-99"], "us2000", r"splits the group 85\+"),
        (["young", "65+"], "who", "'young' cannot be read as ages"),
        (["0-64", "65+"], {"15-64": 3, "65+": 1}, "'0-64' of column 'age' has no weight"),
        (["0-64", "65+"], {"0-64": 3, "60+": 1}, "In report.standard, .* overlap"),
        (["85-89", "90+"], "us2000", "two or more age groups"),
    ],
)
def test_groups_that_cannot_be_weighted(labels, standard, said):
    with pytest.raises(MendableError, match=said):
        matched(labels, "age", standard)


@pytest.mark.parametrize("standard", ["us", {}, {"0-64": -1}, ["who"]])
def test_a_standard_is_a_name_or_weights(standard):
    with pytest.raises(InputError, match="give us2000, esp2013, who"):
        parse_spec({"report": {"standard": standard}})


def test_sexes_are_summed_and_a_suppressed_one_leaves_a_range(tmp_path):
    table = by_age(sex=["F", "M"]).astype({"deaths": object})
    table.loc[0, "deaths"] = "<5"
    intake = read(table, suppressed=[1, 4])
    intake.panel.save(tmp_path / "panel.npz")
    ages = Panel.load(tmp_path / "panel.npz").ages
    assert (list(ages.labels), ages.weights) == (AGES, pytest.approx(US_2000))
    assert (ages.population[:, 2] == 6000).all() and ages.observed[1, :, 0].tolist() == [20, 40, 60]
    assert [getattr(ages, name)[0, 0, 0] for name in AGE_GRIDS] == pytest.approx([np.nan, 2000, 11, 14], nan_ok=True)
    plain = read(table, None, suppressed=[1, 4])
    assert plain.panel.ages is None and plain.contents.age_column == "age"
    np.testing.assert_array_equal(plain.panel.expected, intake.panel.expected)


def test_a_few_of_unknown_age_are_left_out_and_many_refused():
    table = by_age([*AGES, "Not Stated"])
    unknown = table["age"] == "Not Stated"
    table.loc[unknown, "population"] = np.nan
    with pytest.raises(MendableError, match=r"1,440 events \(40.0%\) of unknown age"):
        read(table)
    table.loc[unknown, "deaths"] = 1
    intake = read(table)
    assert (intake.panel.observed == 60).all() and list(intake.panel.ages.labels) == AGES
    assert any("36 events" in item.message for item in intake.findings if item.code == "unknown_age")


def test_totals_are_dropped_if_the_ages_add_up_to_them():
    table = by_age([*AGES, "All ages"])
    total = table["age"] == "All ages"
    table.loc[total, ["deaths", "population"]] = 60, 6000
    assert list(read(table).panel.ages.labels) == AGES
    table.loc[total, "deaths"] = 63
    with pytest.raises(MendableError, match="do not add up to its totals"):
        read(table)


def test_an_update_keeps_the_ages(save):
    earlier, latest = read(by_age(years=YEARS[:3])), by_age(years=YEARS[3:])
    latest.loc[latest["age"] == "65+", ["deaths", "population"]] *= 2
    regions = [save("map.geojson", grid_map())]
    panel = read_newer(save("new.csv", latest), regions, earlier.spec, earlier.panel).panel
    assert panel.ages.observed[0].tolist() == [[10] * 4, [20] * 4, [30, 30, 30, 60]]
    assert panel.ages.population[0, 2].tolist() == [3000, 3000, 3000, 6000]
    assert panel.expected == pytest.approx(panel.observed)
    with pytest.raises(InputError, match=r"Its age groups are 35-64 and 65\+"):
        read_newer(save("new.csv", by_age(["35-64", "65+"], YEARS[3:])), regions, earlier.spec, earlier.panel)


def test_a_standard_needs_ages_and_their_populations():
    with pytest.raises(MendableError, match="no column divides the rows"):
        read(by_age(["65+"]).drop(columns="age"))
    with pytest.raises(MendableError, match="needs the population of each age group"):
        read(by_age().drop(columns="population"))

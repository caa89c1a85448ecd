"""Every decision is in the plan, which repeats the reading, and any answer can be taken back."""

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from arealis.errors import InputError
from arealis.intake import Plan, read_frames
from arealis.spec import parse_spec
from arealis_dashboard.address import edited, without
from tests.intake.samples import IDS, grid_map, series_table

MONTHS = [f"{year}-{month:02d}" for year in (2020, 2021) for month in range(1, 13)]
ANSWERS = {
    "columns.outcome": "tests",
    "columns.population": "",
    "table.aggregate": "quarter",
    "table.first_period": "2020-04",
    "table.filter.sex": ["F"],
    "table.absent_rows": "zero",
    "table.standardise": "period",
    "map.matches.99999": IDS[0],
    f"map.matches.{IDS[4]}": False,
    "map.only_with_data": True,
    "neighbours.rule": "rook",
}


def table():
    rows = series_table(MONTHS).replace({IDS[8]: "99999"}).drop(30)
    rows["cases"] = rows["cases"] * 7 % 23
    return pd.concat([rows.assign(sex=sex, tests=rows["cases"] + more) for more, sex in enumerate("FM")])


def reading(spec):
    try:
        return read_frames(table(), grid_map(), parse_spec(spec))
    except InputError as question:
        return str(question)


def same(one, other):
    if isinstance(one, str) or isinstance(other, str):
        return one == other
    return one.panel.table().equals(other.panel.table()) and (one.panel.neighbours == other.panel.neighbours).all()


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from(sorted(ANSWERS)), unique=True, min_size=1, max_size=5))
def test_a_saved_plan_gives_the_same_panel_and_undoing_an_answer_gives_the_one_before(keys):
    before = edited({}, {key: ANSWERS[key] for key in keys[:-1]})
    after = edited(before, {keys[-1]: ANSWERS[keys[-1]]})
    found = reading(after)
    plan = Plan.of(parse_spec(after), found.spec, found.findings)
    assert {line.key for line in plan.decisions if line.topic == "answer"} == set(keys)
    assert same(reading(plan.spec), found)
    assert same(reading(without(after, keys[-1])), reading(before))


def test_nothing_is_added_together_without_a_line():
    spec = {"table": {"aggregate": "year"}, "map": {"matches": {"99999": IDS[0]}}}
    found = reading(spec)
    lines = Plan.of(parse_spec(spec), found.spec, found.findings).decisions
    sums = " ".join(line.message for line in lines if line.topic == "merger")
    assert all(words in sums for words in ("differ in 'sex'", "'01001' and '99999'", "24 months summed to 2 years"))
    assert all(line.reason for line in lines if line.topic == "role")

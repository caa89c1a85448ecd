"""Messages name a setting by its key in the spec. On the page it goes by the label of its field."""

import re
from collections.abc import Mapping
from typing import Literal

Step = Literal["data", "model", "export"]

_FILE_FORMAT = {
    "table.sheet": "Sheet",
    "table.header_row": "Row of column names",
    "table.decimal": "Decimal mark",
    "table.date_order": "Order in dates",
    "table.weeks": "Weeks start on",
    "table.year_starts": "A fiscal year or season starts in",
    "table.year": "Year, if the table gives none",
    "table.separator": "Separator",
    "table.encoding": "Encoding",
    "table.filter": "Keep only rows",
}
_ON_STEP: dict[Step, dict[str, str]] = {
    "data": {
        "columns.region": "Region",
        "columns.period": "Period",
        "columns.reported": "Date reported",
        "columns.disease": "Column that names several diseases",
        "columns.outcomes": "Or a column for each disease",
        "table.reports": "A later report",
        "table.as_of": "The data were taken on",
        "table.provisional": "Incomplete periods",
        "columns.outcome": "Count or rate",
        "columns.expected": "Expected count",
        "columns.population": "Population",
        "columns.strata": "Strata, such as age",
        "suppressed": "A suppressed count lies in the range",
        "table.marks": "Zero, missing and suppressed",
        "table.absent_rows": "An absent row means",
        "table.impute": "Fill in suppressed counts",
        "table.rows": "Each row holds",
        "table.cumulative": "The counts are",
        "table.first_period": "First period",
        "table.last_period": "Last period",
        "table.aggregate": "Sum periods to",
        "table.standardise": "Expected counts use the rates of",
        "map.built_in": "Built-in map",
        "map.layer": "Layer",
        "map.id": "The map's id column",
        "map.name": "The map's name column",
        "map.crs": "Coordinate system",
        "map.matches": "Not on the map",
        "map.only_with_data": "Leave out regions with no rows",
        "neighbours.rule": "Neighbours are regions that",
        "neighbours.k": "How many nearest",
        "neighbours.link_islands": "Link islands and separate parts",
        "neighbours.order": "The neighbour file's order",
        "populations.columns.population": "Column of populations",
        "populations.columns.region": "Their region",
        "populations.columns.period": "Their period",
        "populations.undivided": "Do not standardise by their groups",
        "reference_rates.columns.outcome": "Column of rates",
        **{
            section + key: label
            for section in ("", "populations.", "reference_rates.")
            for key, label in _FILE_FORMAT.items()
        },
    },
    "model": {
        "model": "Model",
        "family": "The outcome is",
        "covariates": "Covariates",
        "varying": "Let the effect differ by region for",
        "extras": "Extra terms",
        "priors": "Priors",
        "priors.set": "Priors",
        "options.classes": "Classes",
        "options.spatial_scales": "Neighbours vary by similar amounts",
        "options.non_negative": "Influence is never negative",
        "report.standard": "Standard population",
        "sampler.seed": "Seed",
        "sampler.chains": "Chains",
        "sampler.target_ess": "Effective draws wanted",
        "sampler.max_seconds": "Time limit, in seconds",
    },
    "export": {"report.withhold_below": "Withhold counts below"},
}
_PLACES: dict[Step, str] = {"data": "the data step", "model": "the model step", "export": "the Export tab"}
_STEPS = {key: step for step, labels in _ON_STEP.items() for key in labels}
LABELS = {key: label for labels in _ON_STEP.values() for key, label in labels.items()}

# A key of one word, such as `model`, is also plain English, and is only taken for a key in quotes.
KEY_PATTERN = r"`(\w+)`|'(suppressed)'|(?<![\w./])['`]?([a-z_]+(?:\.[a-z_]+)+)(?!\w)['`]?"


def mentions(step: Step | None = None) -> dict[str, str]:
    """For each key, how a message on this step names its field."""
    return {
        key: f"“{label}”" if _STEPS[key] == step else f"“{label}” (on {_PLACES[_STEPS[key]]})"
        for key, label in LABELS.items()
    }


def in_words(message: str, step: Step | None = None) -> str:
    named = mentions(step)
    return re.sub(KEY_PATTERN, lambda found: named.get(found[1] or found[2] or found[3], found[0]), message)


def label_of(key: str) -> str:
    """Of the field that holds this key or a part of it. A key with no field is spelt out."""
    steps = [step for step in key.removeprefix("spec.").split(".") if not step.isdecimal()]
    starts = (".".join(steps[:length]) for length in range(len(steps), 0, -1))
    spelt_out = " ".join(steps).replace("_", " ").capitalize()
    return next((LABELS[start] for start in starts if start in LABELS), spelt_out)


def faults_in_words(faults: Mapping[str, str], label: str = "") -> str:
    """`label` is that of the field just changed, if one was."""
    problems: dict[str, str] = {}
    for key, problem in faults.items():
        if label_of(key) == LABELS["suppressed"] or "'suppressed'" in problem:  # one field holds both of its numbers
            key, problem = "suppressed", "should be two whole numbers, the least first, as in 1 to 9"
        problems.setdefault(label or label_of(key) or "A choice", problem)
    return " ".join(f"“{name}” {problem}." for name, problem in problems.items())

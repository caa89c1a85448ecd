"""Standard populations, and a table's age groups matched to one."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from arealis.arrays import Floats
from arealis.intake.groups import OLDEST, Span, age_label, age_spans
from arealis.intake.questions import MendableError
from arealis.intake.wording import quoted

Standard = str | Mapping[str, float]


def _groups(firsts: list[int], people: str) -> dict[Span, float]:
    spans = [(first, following - 1) for first, following in pairwise([*firsts, OLDEST + 1])]
    return dict(zip(spans, map(float, people.split()), strict=True))


STANDARD_NAMES = {"us2000": "US 2000", "esp2013": "European 2013", "who": "WHO world"}
_STANDARDS = {
    "us2000": _groups(
        [0, 1, *range(5, 90, 5)],
        "13818 55317 72533 73032 72169 66478 64529 71044 80762 81851 72118 62716 48454 38793 34264 31773 26999 17842 "
        "15508",
    ),
    "esp2013": _groups(
        [0, 1, *range(5, 100, 5)],
        "1000 4000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 2500 1500 800 200",
    ),
    "who": _groups(
        [*range(0, 105, 5)],
        "8860 8690 8600 8470 8220 7930 7610 7150 6590 6040 5370 4550 3720 2960 2210 1520 910 440 150 40 5",
    ),
}


def standard_name(standard: Standard) -> str:
    return f"the {STANDARD_NAMES[standard]} standard" if isinstance(standard, str) else "the given weights"


@dataclass(frozen=True, eq=False)
class Matched:
    """The age groups to fit, youngest first."""

    labels: list[str]
    weights: Floats  # they sum to 1
    position: dict[str, int]  # of each of the table's labels


def matched(labels: list[str], column: str, standard: Standard) -> Matched:
    """The standard is summed to the table's groups and cut to their range. Groups finer than its own are joined."""
    spans = _consecutive(labels, f"column '{column}'", "table.filter", [column])
    people = _STANDARDS[standard] if isinstance(standard, str) else _own_weights(standard)
    if standard == "esp2013":  # also published with 0-4 and 90+ whole, which a table may divide in its own way
        for age in {1, 95} - {first for first, _ in spans.values()}:
            younger, older = (next(span for span in people if span[0] <= own <= span[1]) for own in (age - 1, age))
            rest = {span: count for span, count in people.items() if span not in (younger, older)}
            people = rest | {(younger[0], older[1]): people[younger] + people[older]}
    edges = sorted({edge for first, last in people for edge in (first, last + 1)})
    for label, (first, last) in spans.items():
        if first < edges[0] or last >= edges[-1]:
            raise MendableError(
                f"'{label}' of column '{column}' has no weight: {standard_name(standard)} cover ages "
                f"{age_label(edges[0], edges[-1] - 1)}. Give it one in report.standard, or leave it out with "
                "table.filter.",
                "report.standard",
            )
    own_edges = sorted({edge for first, last in spans.values() for edge in (first, last + 1)})
    for label, (first, last) in spans.items():
        for low, high in people:
            cuts = low < first <= high or low <= last < high
            if cuts and not (low in own_edges and high + 1 in own_edges):
                raise MendableError(
                    f"'{label}' of column '{column}' splits the group {age_label(low, high)} of "
                    f"{standard_name(standard)}, so its weight is not known. Choose another standard, or give a "
                    "weight for each of the table's groups in report.standard.",
                    "report.standard",
                )
    joined = [(first, following - 1) for first, following in pairwise(edge for edge in own_edges if edge in edges)]
    weights = np.array([sum(n for (low, _), n in people.items() if first <= low <= last) for first, last in joined])
    if len(joined) < 2 or not weights.sum():
        raise MendableError(
            f"Standardising needs two or more age groups with weights, and column '{column}' gives only "
            f"{age_label(own_edges[0], own_edges[-1] - 1)}. Leave out report.standard.",
            "report.standard",
        )
    position = {label: sum(last < span[0] for _, last in joined) for label, span in spans.items()}
    members = [[label for label in spans if position[label] == at] for at in range(len(joined))]
    names = [own[0] if len(own) == 1 else age_label(*span) for own, span in zip(members, joined, strict=True)]
    return Matched(names, weights / weights.sum(), position)


def range_of(labels: tuple[str, ...]) -> str:
    """Such as `ages 35+`, for matched groups."""
    firsts, lasts = zip(*_read(list(labels)).values(), strict=True)
    return "all ages" if (min(firsts), max(lasts)) == (0, OLDEST) else f"ages {age_label(min(firsts), max(lasts))}"


def _own_weights(weights: Mapping[str, float]) -> dict[Span, float]:
    spans = _consecutive(list(weights), "report.standard", "report.standard", [])
    if len(set(spans.values())) < len(spans):
        raise MendableError("report.standard names an age group twice. Give each one weight.", "report.standard")
    return {span: weights[label] for label, span in spans.items()}


def _read(labels: list[str]) -> dict[str, Span]:
    spans = age_spans(labels)
    starts = {first for first, _ in spans.values()}
    for label, (first, last) in spans.items():
        if (first, last) == (1, 1) and (1, 4) in spans.values() and 0 not in starts:  # CDC WONDER's code for infants
            spans[label] = 0, 0
    return spans


def _consecutive(labels: list[str], where: str, key: str, choices: list[str]) -> dict[str, Span]:
    """Each label's ages, youngest first. Two spellings of one group may both be there."""
    spans = dict(sorted(_read(labels).items(), key=lambda item: item[1]))
    if unread := [label for label in labels if label not in spans]:
        raise MendableError(
            f"In {where}, {quoted(unread, 4)} cannot be read as ages. Write groups as <1, 1-4 or 85+"
            + (", or keep the others with table.filter." if choices else "."),
            key,
            choices,
        )
    for (one, earlier), (other, later) in pairwise(spans.items()):
        if later != earlier and later[0] <= earlier[1]:
            advice = "Keep groups that do not overlap" + " with table.filter" * bool(choices)
            raise MendableError(f"In {where}, {quoted([one, other])} overlap. {advice}.", key, choices)
        if later[0] > earlier[1] + 1:
            raise MendableError(
                f"In {where}, no group holds age{'s' * (later[0] > earlier[1] + 2)} "
                f"{age_label(earlier[1] + 1, later[0] - 1)}, between '{one}' and '{other}'. A standardised rate needs "
                "an unbroken range of ages: add that group, or keep those on one side of it.",
                key,
                choices,
            )
    return spans

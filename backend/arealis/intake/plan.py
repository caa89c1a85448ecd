"""The plan of a reading: each decision with its reason, and the spec that repeats them all."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

from arealis.diagnostics import Diagnostic
from arealis.intake.wording import quoted
from arealis.intake_spec import IntakeSpec

Topic = Literal["answer", "role", "file", "join", "merger", "periods", "gaps"]

# The findings that record a decision. The others only describe the data.
_TOPICS: dict[Topic, str] = {
    "file": "format encoding sheet layout wide decimal_mark no_header filled_down identifying filtered",
    "join": "built_in_map joined links",
    "merger": "merged totals totals_used aggregated ages reports spellings populations person_years cumulative",
    "periods": "weeks date_order short_years time_zone end_dates year_from_title mistyped_dates partial_periods",
    "gaps": "absent_rows absent_strata zeros missing suppressed suppressed_range",
}
DECIDED = {code: topic for topic, codes in _TOPICS.items() for code in codes.split()}
_KEYS = {
    "sheet": "table.sheet",
    "layout": "table.header_row",
    "no_header": "table.header_row",
    "joined": "map.id",
    "links": "neighbours.link_islands",
    "filtered": "table.filter",
    "totals": "table.filter",
    "aggregated": "table.aggregate",
    "weeks": "table.weeks",
}
_ROLES = {
    "region": ("The region is in {}.", "Its values are those of the map."),
    "period": ("The period is in {}.", "It holds dates, and tells a region's rows apart."),
    "reported": ("The date of report is in {}.", "It is named so, and some rows came after their period."),
    "disease": ("The disease is in {}.", "It is named so, or holds names of diseases."),
    "outcome": ("The count or rate is in {}.", "It is named so, or no other column could be."),
    "expected": ("The expected count is in {}.", "It is named so."),
    "population": ("The population is in {}.", "It is named so, or is never below the count."),
    "strata": ("Rows that differ in {} are added together.", "They are groups of people within a region and period."),
}


@dataclass(frozen=True)
class Decision:
    topic: Topic
    code: str
    message: str
    reason: str = ""  # where the message does not give it
    key: str | None = None  # of the spec, which changes it
    value: Any = None  # of an answer


@dataclass(frozen=True)
class Plan:
    """Reading the same files under `spec` gives the same panel."""

    spec: dict[str, Any]
    decisions: list[Decision]

    @classmethod
    def of(cls, given: IntakeSpec, understood: IntakeSpec | None = None, findings: Sequence[Diagnostic] = ()) -> "Plan":
        """With nothing `understood`, as when the files raised a question, it holds the analyst's answers alone."""
        answers = [
            Decision("answer", "answer", f"{key}: {_shown(value)}", "You chose it.", key, value)
            for key, value in _flattened(_reading_keys(given))
        ]
        found = [
            Decision(DECIDED[item.code], item.code, item.message, key=item.key or _KEYS.get(item.code))
            for item in findings
            if item.code in DECIDED
        ]
        found.sort(key=lambda decision: list(_TOPICS).index(decision.topic))
        roles = _roles(given, understood, findings) if understood else ()
        return cls(_reading_keys(understood or given), [*answers, *roles, *found])

    def describe(self) -> dict[str, Any]:
        return asdict(self)


def _reading_keys(spec: IntakeSpec) -> dict[str, Any]:
    return spec.model_dump(mode="json", include=set(IntakeSpec.model_fields), exclude_defaults=True)


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in section.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _shown(value: Any) -> str:
    return quoted(map(str, value if isinstance(value, list) else [value])) if value not in ("", []) else "none"


def _roles(given: IntakeSpec, understood: IntakeSpec, findings: Sequence[Diagnostic]) -> Iterator[Decision]:
    doubted = {item.key for item in findings if item.code in ("outcome_guessed", "population_guessed", "case_date")}
    for role, (message, reason) in _ROLES.items():
        key, is_merger = f"columns.{role}", role == "strata"
        if (named := getattr(understood.columns, role)) and (is_merger or getattr(given.columns, role) is None):
            reason = "It is only the likeliest: check it." if key in doubted else reason
            yield Decision("merger" if is_merger else "role", "columns", message.format(_shown(named)), reason, key)
    if understood.table.rows == "cases":
        said = "The rows of a region and period are added together."
        yield Decision("merger", "columns", said, "They are single cases, or groups of them.", "table.rows")

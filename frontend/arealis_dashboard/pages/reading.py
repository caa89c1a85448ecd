"""The fields that say how a data set's files are read."""

import calendar
import json
from typing import Any

from arealis.intake.maps import built_in
from arealis_dashboard import fields
from arealis_dashboard.address import SPEC, value_at
from arealis_dashboard.api import Json

_ROLES = {
    "region": "Region",
    "period": "Period",
    "reported": "Date reported",
    "outcome": "Count or rate",
    "expected": "Expected count",
    "population": "Population",
    "strata": "Strata, such as age",
}
_MEANINGS = {"zero": "Zero", "missing": "Missing", "suppressed": "Suppressed"}
_DATE_ORDERS = {"dmy": "Day, month, year", "mdy": "Month, day, year", "ymd": "Year, month, day"}
_RULES = {"queen": "Share a border or a point", "rook": "Share a border", "nearest": "Are among the nearest"}
_ROWS = {"counts": "Counts or rates", "cases": "A single case"}
_RUNNING = {"false": "Each period's own", "true": "Running totals"}
_MONTHS = {str(number): calendar.month_name[number] for number in range(1, 13)}
_SECOND_TABLES = {"populations": "Reading the populations", "reference_rates": "Reading the reference rates"}
_AUTOMATIC = "Automatic"
_MOST_MARKS = 12


class ReadingForm:
    """Fields by group and by the dotted key of the spec that they set."""

    def __init__(self, spec: Json, offer: Json, files: Json) -> None:
        self.spec, self.offer, self.contents = spec, offer, offer["contents"]
        self.groups: dict[str, dict[str, Any]] = {
            "Columns": self._roles(),
            "Zero, missing and suppressed": self._gaps(),
            "Rows and periods": self._rows() | self._diseases(),
            "Incomplete periods": self._completeness(),
            "Map and neighbours": self._built_in(files) | self._map(has_neighbour_file="neighbours" in files),
            "File format": self._format(self.contents),
            **{title: self._second_table(role) for role, title in _SECOND_TABLES.items() if self.contents[role]},
        }

    def take_answers(self) -> list[Any]:
        """Remove from their groups, and give, the fields that answer the open question."""
        key, taken = self.offer.get("key"), []
        for group in self.groups.values():
            taken += [group.pop(name) for name in list(group) if key and f"{name}.".startswith(f"{key}.")]
        return taken

    def _select(self, key: str, label: str, options: fields.Options, empty: str = "", hint: str = "") -> Json:
        if key == self.offer.get("key") and self.offer["choices"] and not isinstance(options, dict):
            options = self.offer["choices"]
        value = value_at(self.spec, key)
        chosen = json.dumps(value) if isinstance(value, int) else value  # the spec reads "true" and "4" back
        return {key: fields.select(SPEC + key, label, chosen, options, hint, empty)}

    def _several(self, key: str, label: str, options: list[str], empty: str) -> Json:
        value = value_at(self.spec, key) or []
        values = [value] if isinstance(value, str) else value
        return {key: fields.several(SPEC + key, label, values, options, empty=empty)}

    def _text(self, key: str, label: str, hint: str = "") -> Json:
        if key == self.offer.get("key") and self.offer["choices"] and key != "map.crs":
            return self._select(key, label, self.offer["choices"], _AUTOMATIC, hint)
        return {key: fields.text(SPEC + key, label, value_at(self.spec, key), hint, _AUTOMATIC)}

    def _number(self, key: str, label: str) -> Json:
        return {key: fields.number(SPEC + key, label, value_at(self.spec, key), empty=_AUTOMATIC)}

    def _flag(self, key: str, label: str, hint: str = "") -> Json:
        return {key: fields.flag(SPEC + key, label, bool(value_at(self.spec, key)), hint)}

    def _roles(self) -> Json:
        group: Json = {}
        for role, label in _ROLES.items():
            key = f"columns.{role}"
            empty = _AUTOMATIC if value_at(self.spec, key) is None else "None"
            make = self._several if role in ("period", "strata") else self._select
            group |= make(key, label, self.contents["table_columns"], empty)
        return group

    def _diseases(self) -> Json:
        columns, empty = (
            self.contents["table_columns"],
            _AUTOMATIC if self.spec["columns"].get("disease") is None else "None",
        )
        return {
            **self._select("columns.disease", "Column that names several diseases", columns, empty),
            **self._several("columns.outcomes", "Or a column for each disease", columns, "None"),
        }

    def _gaps(self) -> Json:
        group: Json = {}
        asked = dict.fromkeys(self.offer["choices"], 0) if self.offer.get("key") == "table.marks" else {}
        for mark, count in list((asked | self.contents["marks"]).items())[:_MOST_MARKS]:
            label = (f"“{mark}”" if mark else "A blank") + f" ({count:,} cells)" * bool(count) + " means"
            group |= self._select(f"table.marks.{mark}", label, _MEANINGS, _AUTOMATIC)
        bounds = " to ".join(map(str, self.spec.get("suppressed") or []))
        label = "A suppressed count lies in the range"
        return group | {
            **self._select("table.absent_rows", "An absent row means", _MEANINGS, _AUTOMATIC),
            "suppressed": fields.text(SPEC + "suppressed", label, bounds, "Such as 1 to 9", _AUTOMATIC),
            **self._flag("table.impute", "Fill in suppressed counts", "For daily counts summed and fitted as rates"),
        }

    def _filters(self, contents: Json, section: str = "") -> Json:
        group: Json = {}
        for column, values in contents["categories"].items():
            group |= self._several(
                f"{section}table.filter.{column}", f"Keep only rows whose {column} is", values, "Any"
            )
        return group

    def _second_table(self, role: str) -> Json:
        contents, group = self.contents[role], dict[str, Any]()
        columns, people = contents["table_columns"], role == "populations"
        roles = {"population": "Column of populations", "region": "Their region", "period": "Their period"}
        for name, label in (roles if people else {"outcome": "Column of rates"}).items():
            group |= self._select(f"{role}.columns.{name}", label, columns, _AUTOMATIC)
        if people:
            group |= self._flag(f"{role}.undivided", "Do not standardise by their groups")
        if self.offer.get("key") == f"{role}.table.marks":
            for mark in self.offer["choices"]:
                group |= self._select(
                    f"{role}.table.marks.{mark}", f"“{mark}” means", {"missing": "Not known"}, _AUTOMATIC
                )
        return group | self._filters(contents, f"{role}.") | self._format(contents, f"{role}.")

    def _rows(self) -> Json:
        longer = {"week": "Weeks", "month": "Months", "quarter": "Quarters", "year": "Years"}
        rates = {"study": "The whole study", "period": "Each period (removes the common trend)"}
        return self._filters(self.contents) | {
            **self._select("table.rows", "Each row holds", _ROWS, _AUTOMATIC),
            **self._select("table.cumulative", "The counts are", _RUNNING, _AUTOMATIC),
            **self._text("table.first_period", "First period"),
            **self._text("table.last_period", "Last period"),
            **self._select("table.aggregate", "Sum periods to", longer, "As they are"),
            **self._select("table.standardise", "Expected counts use the rates of", rates),
        }

    def _completeness(self) -> Json:
        given = value_at(self.spec, "table.provisional")
        counts = {"0": "None"} | {
            str(count): f"The last {count}" if count > 1 else "The last" for count in range(1, 13)
        }
        kinds = {"increments": "Adds to the count", "totals": "Replaces the count"}
        return {
            **(
                {}
                if isinstance(given, list)
                else self._select("table.provisional", "Incomplete periods", counts, _AUTOMATIC)
            ),
            **self._text("table.as_of", "The data were taken on", "Such as 2025-01-23"),
            **(
                self._select("table.reports", "A later report", kinds, _AUTOMATIC)
                if value_at(self.spec, "columns.reported")
                else {}
            ),
        }

    def _built_in(self, files: Json) -> Json:
        key, taken = "map.built_in", value_at(self.spec, "map.built_in")
        asked = self.offer["choices"] if self.offer.get("key") == key else []
        if "regions" in files or not (taken or asked):
            return {}
        names = asked or [*filter(built_in.is_known, [taken]), *built_in.TITLES]
        titles = {name: built_in.title(name).removeprefix("the ") for name in names}
        return self._select(
            key, "Built-in map", {name: text[0].upper() + text[1:] for name, text in titles.items()}, _AUTOMATIC
        )

    def _map(self, has_neighbour_file: bool) -> Json:
        columns, layers = self.contents["map_columns"], self.contents["layers"]
        group = {
            **(self._select("map.layer", "Layer", layers, _AUTOMATIC) if len(layers) > 1 else {}),
            **self._select("map.id", "The map's id column", columns, _AUTOMATIC),
            **self._select("map.name", "The map's name column", columns, _AUTOMATIC),
            **self._text("map.crs", "Coordinate system", "Such as EPSG:27700"),
            **self._flag("map.only_with_data", "Leave out regions with no rows"),
            **self._flag("neighbours.link_islands", "Link islands and separate parts", "To whatever lies nearest"),
        }
        if has_neighbour_file:
            orders = ["map", "table", *columns]
            return group | self._select("neighbours.order", "The neighbour file's order", orders, _AUTOMATIC)
        group |= self._select("neighbours.rule", "Neighbours are regions that", _RULES)
        nearest = value_at(self.spec, "neighbours.rule") == "nearest"
        return group | (self._number("neighbours.k", "How many nearest") if nearest else {})

    def _format(self, contents: Json, section: str = "") -> Json:
        sheets, weeks = contents["sheets"], {"iso": "Monday (ISO)", "mmwr": "Sunday (MMWR)"}
        return {
            **(self._select(f"{section}table.sheet", "Sheet", sheets, _AUTOMATIC) if len(sheets) > 1 else {}),
            **self._number(f"{section}table.header_row", "Row of column names"),
            **self._select(f"{section}table.decimal", "Decimal mark", {".": "Point", ",": "Comma"}, _AUTOMATIC),
            **self._select(f"{section}table.date_order", "Order in dates", _DATE_ORDERS, _AUTOMATIC),
            **self._select(f"{section}table.weeks", "Weeks start on", weeks, _AUTOMATIC),
            **self._select(f"{section}table.year_starts", "A fiscal year or season starts in", _MONTHS, _AUTOMATIC),
            **self._number(f"{section}table.year", "Year, if the table gives none"),
            **self._text(f"{section}table.separator", "Separator"),
            **self._text(f"{section}table.encoding", "Encoding", "Such as utf-8 or cp1252"),
        }

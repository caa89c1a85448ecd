"""The built-in maps that a table's labels could be the regions of, and how far each fit could be chance."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

from arealis.intake import vocabulary
from arealis.intake.ids import bare_name, match_ids, names_a_part, plain_id, search_terms
from arealis.intake.maps import built_in
from arealis.intake.maps.built_in import COUNTIES
from arealis.intake.tables.labels import could_identify, is_serial, is_text, values_of
from arealis.intake.tables.table import Table, distinct_count
from arealis.intake.tables.totals import UNION, is_total

_STATES, _COUNTRIES = "us-states", "countries"
_MOST_COLUMNS, _MOST_LABELS = 60, 10_000
# Publishers list continents and income groups among countries. A code that does not belong is rarer.
_SHARE_OF_NAMES, _SHARE_OF_CODES = 0.7, 0.9
_HEADINGS = {
    COUNTIES: vocabulary.Words("county counties parish borough fips geoid countyfp"),
    _STATES: vocabulary.Words("state states postal usps stusps fips statefp statefips stfips geoid", alone="st"),
    _COUNTRIES: vocabulary.Words("country countries nation iso m isocode pais pays paese"),
    "brazil": vocabulary.Words("uf ibge federacao"),
}
# "State" is said of many countries' regions, so it does not say whose numbers they are.
_NUMBERINGS = {
    COUNTIES: r"fips|geoid|fp\b",
    _STATES: r"fips|geoid|fp\b",
    _COUNTRIES: r"\biso|m49",
    "brazil": r"ibge|\buf\b",
}
_EUROSTAT = {"el": "GRC", "uk": "GBR"}
_SUM_OF_COUNTIES = re.compile(r"\d{1,2}|\d{1,2}(000|99[89])")


@dataclass(frozen=True)
class Candidate:
    map: str
    column: str | None  # None if the regions head the columns
    ids: dict[str, str]  # by the table's label
    share: float  # of its labels
    is_sure: bool  # whether so good a fit is past what chance, or another country's codes, could give

    @property
    def size(self) -> int:
        return len(set(self.ids.values()))


@cache
def _ids_by(name: str, *columns: str) -> dict[str, str]:
    found = built_in.places(name)
    return {
        plain_id(text): code
        for column in columns
        for code, texts in zip(found["id"].tolist(), found[column].tolist(), strict=True)
        for text in texts.split("|")
        if text
    }


def _state(label: str) -> str | None:
    """Its postal code."""
    code = _ids_by(_STATES, "id", "letters", "names").get(plain_id(label))
    return code and _postal_codes()[code]


@cache
def _postal_codes() -> dict[str, str]:
    return {code: letters.upper() for letters, code in _ids_by(_STATES, "letters").items()}


def _looked_up(labels: list[str], known: dict[str, str], loosely: bool) -> dict[str, str]:
    found = {}
    for label in labels:
        terms = {plain_id(label)}
        if loosely and terms.isdisjoint(known) and "," not in label and not names_a_part(label):
            terms = search_terms([label])
        if len(ids := {known[term] for term in terms if term in known}) == 1:
            found[label] = ids.pop()
    return found


def _counties_named(labels: list[str], state: str) -> dict[str, str]:
    counties = built_in.places(f"{COUNTIES}/{state}")
    ids = {name: code for code, own in zip(counties["id"], counties["names"], strict=True) for name in own.split("|")}
    return {label: ids[name] for label, name in match_ids(labels, list(ids)).items()}


@cache
def _states_by_county_name() -> dict[str, set[str]]:
    counties, found = built_in.places(COUNTIES), defaultdict(set)
    for name, state in zip(counties["name"].tolist(), counties["state"].tolist(), strict=True):
        for term in (plain_id(name), bare_name(name)):
            found[term].add(state)
    return dict(found)


@dataclass(frozen=True)
class _Labels:
    column: str | None
    texts: list[str]

    def suggest(self, name: str) -> bool:
        return name in _HEADINGS and _HEADINGS[name].within(self.column or "")

    def are_numbered_as(self, name: str) -> bool:
        heading = vocabulary.fold(self.column or "")
        return bool(re.search(_NUMBERINGS[name], f"{heading} {' '.join(vocabulary.words(self.column or ''))}"))

    def fit(self, name: str, ids: dict[str, str], least: float, is_sure: bool) -> Iterator[Candidate]:
        if ids:
            share = len(ids) / len(self.texts)
            yield Candidate(name, self.column, ids, share if share >= least else 0, is_sure)

    def county_codes(self) -> Iterator[Candidate]:
        own = replace(self, texts=[text for text in self.texts if not _SUM_OF_COUNTIES.fullmatch(plain_id(text))])
        ids = _looked_up(own.texts, _ids_by(COUNTIES, "id", "number"), loosely=True)
        # Counties have odd numbers, so up to half of any other run of five-digit codes are some county's too.
        is_sure = (
            len(ids) >= 12
            or self.are_numbered_as(COUNTIES)
            or is_text([re.sub(r"\d", "", text) for text in ids if not text.isdecimal()])
        )
        yield from own.fit(COUNTIES, ids, _SHARE_OF_CODES, is_sure)

    def county_names(self, named_state: str) -> Iterator[Candidate]:
        by_state: dict[str, dict[str, str]] = defaultdict(dict)
        for text in self.texts:
            parts = re.fullmatch(r"(.+?)(?:, ?([^,]+)| ?\((.+)\)| ([A-Z]{2}))", text)
            if parts and (state := _state(parts[2] or parts[3] or parts[4])):
                by_state[state][parts[1]] = text
        ids = {
            texts[name]: code
            for state, texts in by_state.items()
            for name, code in _counties_named(list(texts), state).items()
        }
        own = replace(self, texts=[text for text in self.texts if not _state(text)])
        yield from own.fit(COUNTIES, ids, _SHARE_OF_NAMES, is_sure=True)
        holders = [
            set().union(*(_states_by_county_name().get(term, ()) for term in search_terms([text])))
            for text in self.texts[:300] * (not ids)
        ]
        for state in sorted(set().union(*holders)):
            if state == named_state or sum(state in own for own in holders) >= _SHARE_OF_NAMES * len(holders):
                name, ids = f"{COUNTIES}/{state}", _counties_named(self.texts, state)
                is_sure = len(ids) >= min(15, 0.9 * len(built_in.places(name)))
                yield from self.fit(name, ids, _SHARE_OF_NAMES, is_sure)

    def numbers(self, name: str) -> Iterator[Candidate]:
        own = replace(self, texts=[text for text in self.texts if text.isdecimal() and int(text[:9]) not in (0, 99)])
        if len(own.texts) < _SHARE_OF_CODES * len(self.texts) - 2:
            return
        ids = _looked_up(own.texts, _ids_by(name, "id", "number"), loosely=False)
        # Nearly the whole list, with its own gaps and nothing in them, is that list.
        is_whole = len(ids) == len(own.texts) and len(ids) >= min(45, 0.9 * len(built_in.places(name)))
        is_named = self.are_numbered_as(name)
        may_be = is_whole or (vocabulary.names_a_place(self.column or "") and not is_serial(own.texts))
        least = _SHARE_OF_NAMES if is_named else _SHARE_OF_CODES if may_be else 2
        yield from own.fit(name, ids, least, is_whole or is_named)

    def abbreviations(self, name: str) -> Iterator[Candidate]:
        known = _ids_by(name, "letters") | (_EUROSTAT if name == _COUNTRIES else {})
        ids = _looked_up(self.texts, known, loosely=False)
        enough = 5 if self.suggest(name) else min(10, 0.85 * len(known))
        yield from self.fit(name, ids, 0.8, len(ids) >= max(enough, len(self.texts) - max(2, len(ids) / 8)))
        hyphenated = [text for text in self.texts if text[2:3] in ("-", "_")]  # AT1 is a region of NUTS, not AT-1
        yield from self.fit(name, _looked_up(hyphenated, _ids_by(name, "iso"), loosely=False), 0.6, is_sure=True)
        if name == _COUNTRIES:
            ids = _looked_up(self.texts, _ids_by(name, "id"), loosely=False)
            yield from self.fit(name, ids, _SHARE_OF_NAMES, len(ids) >= 4 or self.suggest(name))

    def names(self, name: str) -> Iterator[Candidate]:
        ids = _looked_up(self.texts, _ids_by(name, "names"), loosely=name != _COUNTRIES)
        # A few divisions, such as Córdoba and La Rioja, could be another country's.
        enough = 3 if name in (_STATES, _COUNTRIES) else len(built_in.places(name)) / 2
        is_sure = (len(ids) >= enough or self.suggest(name)) and not (self.suggest(COUNTIES) and len(ids) < 10)
        yield from self.fit(name, ids, _SHARE_OF_NAMES, is_sure)

    def candidates(self, named_state: str) -> Iterator[Candidate]:
        yield from self.county_codes()
        if is_text(self.texts) or any(", " in text for text in self.texts[:5]):
            yield from self.county_names(named_state)
        for name in built_in.TITLES if len(self.texts) < 400 else ():
            if not name.startswith(COUNTIES):
                yield from self.names(name)
                yield from self.abbreviations(name)
                yield from self.numbers(name) if name in _NUMBERINGS else ()


def label_columns(table: Table) -> list[str]:
    """Those that could hold the regions."""
    telling = sorted(table.columns[:300], key=lambda column: not vocabulary.names_a_place(column))[:_MOST_COLUMNS]
    return [
        column
        for column in telling
        if could_identify(table, column) and not vocabulary.names_a_person(column)
        if len(table.levels(column).values) <= _MOST_LABELS
    ]


def with_states_added(table: Table) -> tuple[Table, dict[str, str]]:
    """With a column such as `Adams, OH` for each column of county names beside one of states; and which those are."""
    columns, made = [column for column in label_columns(table) if " + " not in column], {}
    for parent in columns:
        states = values_of(table, parent)
        is_worded = is_text(states) or vocabulary.PARENT.within(parent)
        if not is_worded or len(states) > 100 or sum(map(bool, map(_state, states))) < 0.8 * len(states):
            continue
        for child in columns:
            names = values_of(table, child)[:100]
            if child != parent and sum(bare_name(name) in _states_by_county_name() for name in names) > len(names) / 2:
                both = table.texts(child) + ", " + table.texts(parent)
                table = table.with_column(f"{parent} + {child}", both.where(table.texts(child) != "", ""))
                made[child] = f"{parent} + {child}"
    return table, made


def _is_contradicted(candidate: Candidate, table: Table) -> bool:
    """Whether the table names these codes, and mostly not as the map does."""
    if candidate.column is None or is_text(list(candidate.ids)):
        return False
    codes, places = table.levels(candidate.column), built_in.places(candidate.map)
    names, verdicts = dict(zip(places["id"], places["names"], strict=True)), []
    for column in label_columns(table):
        own = table.levels(column)
        is_paired = len(own.values) > len(codes.values) / 2 and distinct_count(codes.codes, own.codes) == len(
            codes.values
        )
        if is_paired and is_text(texts := values_of(table, column)) and max(map(len, texts)) > 3:
            rows = table.cells[[candidate.column, column]].drop_duplicates().to_numpy().tolist()
            agree = [
                any(bare_name(text)[:4] == bare_name(name)[:4] for name in names[candidate.ids[code]].split("|"))
                for code, text in rows
                if code in candidate.ids
            ]
            verdicts.append(sum(agree) < len(agree) / 2)
    return bool(verdicts) and all(verdicts)


def _is_no_place(text: str) -> bool:
    return is_total(text) or vocabulary.is_unknown(text) or bool(UNION.fullmatch(text))


def candidates(table: Table, columns: list[str], named_state: str = "") -> list[Candidate]:
    """Every map that holds some labels of `columns`, or some headings. One that fits too ill to offer has share 0."""
    headings = [name for name in table.columns[1:] if not vocabulary.names_a_period(name)][:_MOST_LABELS]
    labels = [_Labels(column, values_of(table, column)) for column in columns] + [_Labels(None, headings)] * (
        len(headings) > 2
    )
    found = [
        candidate
        for own in labels
        if (texts := [text for text in own.texts if not _is_no_place(text)])
        for candidate in replace(own, texts=texts).candidates(named_state)
    ]
    return [replace(item, share=0) if item.share and _is_contradicted(item, table) else item for item in found]

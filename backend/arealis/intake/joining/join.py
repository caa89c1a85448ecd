"""Each row's region, and an account of the rows that have none."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from arealis.arrays import Bools, Floats, Ints
from arealis.diagnostics import Diagnostics
from arealis.intake import vocabulary
from arealis.intake.ids import bare_name, match_ids, names_a_part, near_matches, plain_id
from arealis.intake.joining.keys import Key
from arealis.intake.maps import built_in
from arealis.intake.maps.atlas import Atlas
from arealis.intake.questions import MendableError
from arealis.intake.tables import totals
from arealis.intake.tables.labels import is_text
from arealis.intake.tables.numbers import Spellings, rough_numbers
from arealis.intake.tables.table import Levels, Table, combined, distinct_count
from arealis.intake.wording import counted, listed, quoted, shortened

_MOST_SEARCHED = 60


@dataclass(frozen=True)
class Unmatched:
    """An id of the table that is not on the map. `near` holds the map's ids that are most like it."""

    id: str
    name: str
    rows: int
    near: list[str]
    near_labels: list[str] = field(default_factory=list)  # each with its name


@dataclass(frozen=True, eq=False)
class Joined:
    """The rows that have a region."""

    table: Table
    regions: Ints  # positions in the atlas
    pieces: Ints  # 0, or a number for each further id that map.matches adds to a region
    is_total: Bools  # of its region, as `Adams County total` is
    weights: Floats  # some amount of each row, by which totals show
    unmatched: list[Unmatched]


def join_rows(table: Table, key: Key, atlas: Atlas, given: dict[str, str], findings: Diagnostics) -> Joined:
    name_column = _name_column(table, key)
    ids = _ids(table, key.column, name_column)
    codes, texts = ids.codes, ids.values.tolist()
    owners = atlas.regions_by(key.map_column)
    found = [owners.get(key.matches.get(text, ""), set()) if text else set() for text in texts]
    own = np.array([min(regions) if len(regions) == 1 else -1 for regions in found])
    own[_cities_in_states(texts, key, atlas)] = -1
    weights = _weights(table, key)
    totalled = _regions_totalled(ids, own, weights, key, atlas, findings)
    own = np.maximum(own, totalled)
    chosen = {plain_id(text): _region_named(target, atlas) for text, target in given.items()}
    region_of_id = (
        np.array([chosen.get(plain_id(text), at) for text, at in zip(texts, own, strict=True)]) if given else own
    )
    is_total = (totalled >= 0)[codes] | _named_as_totals(table, key.column)
    regions = region_of_id[codes]
    if is_text(list(key.matches)):
        regions[_namesakes(table, codes, regions) & (region_of_id == own)[codes]] = -1
    loose = [f"'{text}' to '{match}'" for text, match in key.matches.items() if text != match]
    findings.info(
        "joined",
        f"Column '{key.column}' was joined to the map's '{key.map_column}': "
        f"{counted(len(set(region_of_id) - {-1}), 'region')}"
        + (f", matching {loose[0]} and the like." if loose else "."),
    )
    pieces = np.where(region_of_id != own, np.arange(1, len(texts) + 1), 0)[codes]
    joined, unmatched = regions >= 0, list[Unmatched]()
    if not joined.all():
        strays = _Strays(table, key, ids, regions, name_column)
        table, unmatched = strays.left_out(weights, found, atlas, findings)
    return Joined(table, regions[joined], pieces[joined], is_total[joined], weights[joined], unmatched)


def _cities_in_states(texts: list[str], key: Key, atlas: Atlas) -> list[int]:
    """Kansas City is not Kansas, though the table has no other row for that."""
    loose = [
        at for at, text in enumerate(texts) if names_a_part(text) and not names_a_part(key.matches.get(text, text))
    ]
    is_rare = 0 < len(loose) < len(key.matches) / 2
    return loose if is_rare and np.mean([built_in.names_a_state(name) for name in atlas.names[:60]]) > 0.8 else []


def _namesakes(table: Table, codes: Ints, regions: Ints) -> Bools:
    """Rows of a state that is mostly off the map, where another state's regions are the map's."""
    for column in filter(vocabulary.PARENT.spell, table.columns):
        states = table.levels(column).codes
        first = np.unique(combined(states, codes), return_index=True)[1]
        joined, held = np.bincount(states[first], regions[first] >= 0), np.bincount(states[first])
        if joined[joined >= 0.8 * held].sum() >= max(3, 0.7 * distinct_count(regions[regions >= 0])):
            return (joined <= held / 2)[states]
    return np.zeros(len(table), dtype=bool)


def _ids(table: Table, column: str, name_column: str | None) -> Levels:
    """A row with no code goes by its name."""
    levels = table.levels(column)
    if not name_column or (levels.values != "").all():
        return levels
    names = table.levels(name_column)
    blank = (levels.values == "").to_numpy()[levels.codes]
    merged, texts = pd.factorize(pd.concat([levels.values, names.values]))
    codes, used = pd.factorize(merged[np.where(blank, names.codes + len(levels.values), levels.codes)])
    return Levels(codes, pd.Series(texts[used], dtype="str"))


def _weights(table: Table, key: Key) -> Floats:
    """Numbers by which a total shows. Any amount will do, so the outcome need not be known yet."""
    for kind in (vocabulary.COUNT, vocabulary.AMOUNT, vocabulary.POPULATION):
        for column in table.melted or table.columns:
            is_amount = kind.within(column) and not vocabulary.RATE.within(column) and column != key.column
            if (is_amount or table.melted) and not np.isnan(values := rough_numbers(table, column)).all():
                return np.nan_to_num(values)
    return np.zeros(len(table))


def _region_named(target: str, atlas: Atlas) -> int:
    if not target:
        return -1
    for known in (atlas.ids, atlas.names):
        if len(regions := [at for at, text in enumerate(known) if plain_id(text) == plain_id(target)]) == 1:
            return regions[0]
    near = near_matches(target, dict(zip(atlas.names, atlas.labels, strict=True)))[:3]
    raise MendableError(
        f"map.matches names '{target}', which is not a region's id on the map."
        + (f" Near it: {listed(near)}." if near else ""),
        "map.matches",
    )


def _regions_totalled(ids: Levels, own: Ints, weights: Floats, key: Key, atlas: Atlas, findings: Diagnostics) -> Ints:
    """For each id such as `Adams County total`, its region; otherwise -1."""
    regions = np.full(len(own), -1)
    places = {at: place for at in np.flatnonzero(own < 0) if (place := totals.place_totalled(ids.values.iloc[at]))}
    if not places:
        return regions
    for column in filter(None, (atlas.name_column, key.map_column)):
        owners = atlas.regions_by(column)
        matches = match_ids(list(places.values()), list(owners))
        for at, place in places.items():
            if len(found := owners.get(matches.get(place, ""), ())) == 1:
                regions[at] = min(found)
    sums = np.bincount(ids.codes, weights, len(own))
    for at in np.flatnonzero(regions >= 0):
        # "Washington total" may be the state's, on a map that has a county of that name.
        parts = sums[own == regions[at]].sum()
        if bare_name(places[at]) == plain_id(places[at]) and 0 < 3 * parts < sums[at]:
            findings.warn(
                "total_of_another",
                f"'{ids.values.iloc[at]}' is far above the rows of {atlas.labels[regions[at]]}, and was taken for the "
                "total of a larger area. If it is that region's, pair them in map.matches.",
                "map.matches",
            )
            regions[at] = -1
    return regions


def _named_as_totals(table: Table, key_column: str) -> Bools:
    """Rows such as `Adams County total` that carry their region's code, or that map.matches has paired with it."""
    found = np.zeros(len(table), dtype=bool)
    for column in table.columns:
        if column == key_column or (vocabulary.names_a_place(column) and column not in table.melted):
            codes, texts = table.levels(column)
            found |= np.array([bool(totals.place_totalled(text)) for text in texts.tolist()])[codes]
    return found


def _lies_above(text: str, name: str, has_events: bool, atlas: Atlas) -> bool:
    """Whether it names a country or a state, and the map's regions are of a lower level."""
    kinds = [built_in.names_a_country, built_in.names_a_state][: 1 + has_events]
    return len(atlas.ids) > 2 and any(
        (kind(text) or kind(name)) and np.mean([kind(own) for own in atlas.names[:60]]) < 0.5 for kind in kinds
    )


@dataclass(frozen=True, eq=False)
class _Strays:
    """The rows with no region: totals, notes, and places that are not on the map."""

    table: Table
    key: Key
    ids: Levels
    regions: Ints
    name_column: str | None

    def left_out(
        self, weights: Floats, candidates: list[set[int]], atlas: Atlas, findings: Diagnostics
    ) -> tuple[Table, list[Unmatched]]:
        table, (codes, texts), stray = self.table, self.ids, self.regions < 0
        levels, first, rows = np.unique(codes[stray], return_index=True, return_counts=True)
        first = np.flatnonzero(stray)[first]
        names = table.cells[self.name_column].iloc[first].tolist() if self.name_column else [""] * len(first)
        is_total = totals.totals_of_regions(self.ids, self.regions, weights)
        with_values, labels = self._with_values(), texts.tolist()
        by_name, by_key = self._free_regions(atlas)
        notes, unmatched = [], list[Unmatched]()
        sums = np.bincount(codes, weights, len(texts))
        holds_all = sums >= 0.9 * weights[~stray].sum()
        for level, name, count in zip(levels.tolist(), names, rows.tolist(), strict=True):
            text = labels[level]
            name = name if name != text else ""
            labels[level] = f"{name} ({text})" if name else text or f"no '{self.key.column}'"
            is_total[level] |= totals.is_total(text) or bool(totals.place_totalled(name)) or name.lower() == "total"
            is_total[level] |= bool(totals.UNION.fullmatch(text)) or (
                holds_all[level] and len(levels) < _MOST_SEARCHED and _lies_above(text, name, sums[level] > 0, atlas)
            )
            if is_total[level]:
                continue
            if level not in with_values and not candidates[level] and (len(text) > 40 or not text or count == 1):
                notes += [text] * bool(text)
            elif not text:
                numbers = listed(table.cells.index[codes == level].unique())
                findings.warn(
                    "no_region", f"In {table.source}, row {numbers} has no '{self.key.column}' and was left out."
                )
            else:
                near = [atlas.ids[at] for at in sorted(candidates[level])]
                if len(unmatched) < _MOST_SEARCHED and not near:
                    near = list(dict.fromkeys(near_matches(name or text, by_name) + near_matches(text, by_key)))[:3]
                unmatched.append(Unmatched(text, name, count, near, [atlas.labels[atlas.ids.index(at)] for at in near]))
        if summing := [labels[level] for level in levels if is_total[level]]:
            findings.info("totals", f"Rows that are totals, or parts of regions, were left out: {quoted(summing, 12)}.")
        if notes:
            findings.info("notes", f"Rows with no region and no number were left out: {quoted(notes, 4)}.")
        if unmatched:
            _report(unmatched, table.source, findings)
        named, twice = pd.Series(labels, dtype="str"), stray & is_total[codes]
        table = table.without(twice, "total", Levels(codes, named))
        return table.without(stray[~twice], "unmatched", Levels(codes[~twice], named)), unmatched

    def _with_values(self) -> set[int]:
        strays = self.table.keep(self.regions < 0)
        holds_values = np.zeros(len(strays), dtype=bool)
        for column in strays.columns:
            if column not in (self.key.column, strays.across):
                levels = strays.levels(column)
                holds_values |= Spellings.of(levels.values).valid[levels.codes]
        return set(np.unique(self.ids.codes[self.regions < 0][holds_values]).tolist())

    def _free_regions(self, atlas: Atlas) -> tuple[dict[str, str], dict[str, str]]:
        """The ids that a near match may have, by name and by the map's key."""
        vacant = set(np.setdiff1d(np.arange(len(atlas.ids)), self.regions).tolist())
        by_codes = not is_text(list(self.key.matches))  # most codes are one digit from another region's
        return {atlas.names[at]: atlas.ids[at] for at in sorted(vacant)}, {
            text: atlas.ids[min(own)]
            for text, own in atlas.regions_by(self.key.map_column).items()
            if not by_codes or min(own) in vacant
        }


def with_table_names(atlas: Atlas, joined: Joined, key: Key, findings: Diagnostics) -> Atlas:
    """A map that has only codes takes the table's names. One that has its own is checked against them."""
    table, regions = joined.table, joined.regions
    if not (column := _name_column(table, key)):
        return atlas
    rows = np.flatnonzero(joined.pieces == 0)
    found, first = np.unique(regions[rows], return_index=True)
    given = table.cells[column].iloc[rows[first]]
    names = {at: totals.place_totalled(name) or name for at, name in zip(found.tolist(), given, strict=True)}
    if not atlas.name_column:
        return replace(atlas, names=[names.get(at) or own for at, own in enumerate(atlas.names)])
    pairs = {at: (bare_name(name), bare_name(atlas.names[at])) for at, name in names.items() if name}
    differing = [at for at, (ours, theirs) in pairs.items() if ours[:5] not in theirs and theirs[:5] not in ours]
    if len(differing) > max(3, len(pairs) / 2):
        at = differing[0]
        findings.warn(
            "names_differ",
            f"The ids match but most names do not: {atlas.ids[at]} is '{shortened(names[at])}' in the table and "
            f"'{shortened(atlas.names[at])}' on the map. Check that the map is of the same area and numbering.",
        )
    return atlas


def _name_column(table: Table, key: Key) -> str | None:
    """The column of text that has about one value for each id."""
    codes, ids = table.levels(key.column)
    keyed = (ids != "").to_numpy()[codes]
    sizes = {
        column: len(levels.values)
        for column in table.columns
        if column != key.column and " + " not in column and not vocabulary.names_a_person(column)
        if len((levels := table.levels(column)).values) > max(1, len(ids) / 2) and is_text(levels.values[:500].tolist())
        if distinct_count(codes[keyed], levels.codes[keyed]) <= 1.2 * len(ids) + 1
    }
    most = max(sizes.values(), default=0)
    return max((c for c in sizes if sizes[c] > 0.8 * most), key=vocabulary.NAME.within, default=None)


def _report(unmatched: list[Unmatched], source: str, findings: Diagnostics) -> None:
    described = [
        shortened(f"{item.name} ({item.id})" if item.name else item.id)
        + (f" [near: {' or '.join(item.near_labels)}]" if item.near else "")
        for item in unmatched
    ]
    findings.warn(
        "unmatched",
        f"{counted(len(unmatched), 'region')} of {source} not on the map, whose rows were left out: "
        f"{listed(described, 50)}. If one is on the map under another id, pair them in map.matches.",
        "map.matches",
    )

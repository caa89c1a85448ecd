"""The maps that ship with Arealis, and the part of one that a table needs."""

from collections.abc import Collection, Mapping
from functools import cache

import numpy as np
import pandas as pd
import shapely

from arealis.examples import FOLDER
from arealis.intake.ids import plain_id
from arealis.intake.maps.map_files import Features
from arealis.intake.questions import MendableError
from arealis.intake.tables.table import Table, table_of_frame
from arealis.intake.wording import listed

FILE = FOLDER / "boundaries" / "places.parquet"
COUNTIES, OLDER, NEWER = "us-counties", "us-counties-2017", "us-counties-2023"
TITLES = {
    COUNTIES: "US counties",
    OLDER: "US counties, with Connecticut's eight counties",
    NEWER: "US counties, with Connecticut's nine planning regions",
    "us-states": "US states",
    "countries": "the world's countries",
    "argentina": "Argentina's provinces",
    "australia": "Australia's states and territories",
    "austria": "Austria's states",
    "brazil": "Brazil's states",
    "canada": "Canada's provinces and territories",
    "germany": "Germany's states",
    "japan": "Japan's prefectures",
    "mexico": "Mexico's states",
    "nigeria": "Nigeria's states",
    "south-africa": "South Africa's provinces",
}


@cache
def _all_places() -> pd.DataFrame:
    places = pd.read_parquet(FILE)
    return places.assign(name=places["names"].str.replace(r"\|.*", "", regex=True))


@cache
def state_names() -> dict[str, str]:
    """By postal code."""
    return dict(zip(places("us-states")["letters"], places("us-states")["name"], strict=True))


@cache
def _called(name: str) -> frozenset[str]:
    texts = places(name)[["id", "letters", "names"]].to_numpy().ravel()
    return frozenset(plain_id(text) for own in texts for text in own.split("|") if not text.isdecimal()) - {""}


def names_a_country(text: str) -> bool:
    return plain_id(text) in _called("countries")


def names_a_state(text: str) -> bool:
    """Or a province, of any country that is built in."""
    return any(plain_id(text) in _called(name) for name in TITLES if name != "countries" and COUNTIES not in name)


def is_known(name: str) -> bool:
    family, _, state = name.partition("/")
    return family in TITLES and (not state or (family.startswith(COUNTIES) and state in state_names()))


@cache
def places(name: str) -> pd.DataFrame:
    """A row for each region: `id`, `name`, all its `names`, `letters`, another `number`, a county's `state`, and its
    `shape` as WKB. `us-counties` has those of both editions, and `us-counties/OH` those of one state."""
    family, _, state = name.partition("/")
    if not is_known(name):
        raise MendableError(
            f"There is no built-in map '{name}'. Set map.built_in to one of {listed(TITLES, 30)}, or to one state's "
            "counties, as in us-counties/OH.",
            "map.built_in",
            TITLES,
        )
    found = _all_places()
    found = found[found["map"].str.startswith(COUNTIES if family.startswith(COUNTIES) else family)].drop_duplicates(
        "id"
    )
    return found[found["state"] == state] if state else found


def title(name: str) -> str:
    family, _, state = name.partition("/")
    if (family, state) == (NEWER, "CT"):
        return "the planning regions of Connecticut"
    return f"the counties of {state_names()[state]}" if state else TITLES[family]


def area(name: str, ids: Collection[str]) -> str:
    """What to call these regions of a map, such as `the counties of Michigan`."""
    regions = places(name)
    states = [state_names()[code] for code in regions["state"][regions["id"].isin(ids)].unique() if code]
    if states:
        return f"the counties of {listed(states)}" if len(states) <= 3 else f"{len(ids):,} US counties"
    if name in ("countries", "us-states"):
        return "US states" if name == "us-states" else f"{len(ids)} countries"
    return TITLES[name] if len(ids) == len(regions) else f"{len(ids)} of {TITLES[name]}"


def edition(name: str, used: Collection[str]) -> str:
    """The name of the map whose Connecticut is that of the ids `used`."""
    family, slash, state = name.partition("/")
    if family != COUNTIES:
        return name
    older, newer = (any(code.startswith(start) for code in used) for start in ("090", "091"))
    if older and newer:
        raise MendableError(
            "The table has both Connecticut's counties and the planning regions that replaced them in 2022, and the "
            f"two overlap. Set map.built_in to '{OLDER}' for the counties or '{NEWER}' for the planning regions; the "
            "rows of the other kind are then left out.",
            "map.built_in",
            [OLDER + slash + state, NEWER + slash + state],
        )
    return (NEWER if newer else OLDER) + slash + state


def drawn(name: str, used: Collection[str]) -> pd.DataFrame:
    """The regions of a map, in one edition. Alaska borders no state, so its division of 2019 is followed apart."""
    family, _, state = name.partition("/")
    found = _all_places()
    chosen = found["map"] == family
    if family.startswith(COUNTIES):
        is_divided = not {"02063", "02066"}.isdisjoint(used)
        alaska = family if is_divided == ("02261" in used) else NEWER if is_divided else OLDER
        chosen = found["map"] == np.where(found["state"] == "AK", alaska, family)
    return found[chosen & (found["state"] == state)] if state else found[chosen]


def attributes(regions: pd.DataFrame, spellings: Mapping[str, str]) -> Table:
    """`spellings` has, by id, what the table calls a region."""
    columns = {"id": regions["id"], "name": regions["name"], "abbreviation": regions["letters"]}
    if regions["state"].any():
        both = regions["name"] + ", " + regions["state"]
        columns |= {"state": regions["state"].map(state_names()), "name, state": both}
    else:
        columns["number"] = regions["number"]
    columns["names and codes"] = regions["id"].map(spellings).fillna(regions["id"])
    return table_of_frame(pd.DataFrame({name: own for name, own in columns.items() if own.any()}), "the built-in map")


def cut(regions: pd.DataFrame, spellings: Mapping[str, str], used: Collection[str]) -> Features:
    """The regions `used` and, for counties, the rest of their states."""
    whole = regions["state"].where(regions["state"] != "", regions["id"])
    regions = regions[whole.isin(whole[regions["id"].isin(used)])]
    table = attributes(regions, spellings)
    if regions["state"].nunique() > 1:
        table = table.with_column("name", table.cells["name, state"])
    return Features(table, shapely.from_wkb(regions["shape"].to_numpy()))

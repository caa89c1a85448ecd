"""Private: the data sets that ship with Arealis."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

_PACKAGED = Path(__file__).with_name("data")
FOLDER = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).resolve().parents[3] / "data"  # else a checkout


@dataclass(frozen=True)
class Example:
    name: str
    title: str
    description: str
    credit: str
    simulated: bool
    spec: dict[str, Any]
    map_of: str = ""  # another example, whose map this one borrows

    @property
    def table(self) -> Path:
        return FOLDER / self.name / "table.csv"

    @property
    def regions(self) -> Path:
        return FOLDER / (self.map_of or self.name) / "regions.geojson"


EXAMPLES = {
    example.name: example
    for example in (
        Example(
            name="california",
            title="California counties (simulated)",
            description=(
                "Simulated monthly counts for 58 counties, 2015 to 2019, with a winter peak, a step up in the far "
                "south in September 2017, and one county, Fresno, that moves against its neighbours. Not real data."
            ),
            credit="Counts simulated by Arealis. Boundaries: US Census Bureau, through us-atlas (ISC licence).",
            simulated=True,
            spec={"model": "hcar", "extras": ["season"]},
        ),
        Example(
            name="several_diseases",
            title="Four diseases in the Bay Area (simulated)",
            description=(
                "Simulated weekly reports for nine counties, 2021 to March 2024, with the date of each report. Measles "
                "has broken out in Marin and Sonoma, and the latest weeks are not yet complete. Not real data."
            ),
            credit="Counts simulated by Arealis. Boundaries: US Census Bureau, through us-atlas (ISC licence).",
            simulated=True,
            spec={
                "map": {"only_with_data": True},
                "table": {"reports": "increments"},
                "report": {"place": "the Bay Area"},
            },
            map_of="california",
        ),
        Example(
            name="north_carolina_sids",
            title="Sudden infant deaths in North Carolina",
            description="Sudden infant deaths and live births in 100 counties, in 1974-1978 and 1979-1984.",
            credit="Cressie (1993), Statistics for Spatial Data, through libpysal (BSD 3-clause licence).",
            simulated=False,
            spec={},
        ),
        Example(
            name="southern_germany_influenza",
            title="Influenza in southern Germany",
            description=(
                "Notified influenza in the 140 districts of Bavaria and Baden-Württemberg, summed to months, 2001 to "
                "2008: sharp winter epidemics, and few cases between them."
            ),
            credit=(
                "Cases: Robert Koch Institute (SurvStat). Populations: Federal Statistical Office of Germany. "
                "Boundaries: Federal Agency for Cartography and Geodesy. Through the R package surveillance (GPL-2)."
            ),
            simulated=False,
            spec={"model": "leroux-anova"},
        ),
    )
}

"""The named models and the extras. The API, the model picker and the docs all read this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from arealis.errors import InputError
from arealis.models.parameters import Line
from arealis.models.terms import transitions
from arealis.models.terms.autoregressive import AdaptiveAutoregressive, Autoregressive, AutoregressiveByPeriod
from arealis.models.terms.base import Setting, Term
from arealis.models.terms.bym2 import Bym2
from arealis.models.terms.classes import localised
from arealis.models.terms.matern import RegionCurves, SharedCurve
from arealis.models.terms.noise import CellNoise
from arealis.models.terms.nonseparable import NonseparableCurves
from arealis.models.terms.period_effects import LerouxPeriods, SecondOrderWalk
from arealis.models.terms.region_effects import level, time_slope
from arealis.models.terms.spatial import car, independent, leroux
from arealis.models.terms.time_varying import TimeVaryingCurves
from arealis.models.terms.vector_autoregression import VectorAutoregression

Question = Literal["risk", "exposure", "spread", "baseline"]

EXTRAS = {
    "season": "The same rise and fall through every year.",
    "weekday": "A level for each day of the week, in daily data.",
    "trend": "A steady rise or fall over the whole study.",
    "region_level": "A lasting level for each region, partly shared with its neighbours.",
    "shared_trend": "A smooth curve over time that all regions follow.",
    "overdispersion": "Counts that scatter more than chance alone would make them.",
}

_NEEDS_MUCH = " It says little without long series of large counts."


@dataclass(frozen=True)
class Entry:
    name: str
    title: str
    summary: str
    question: Question
    priors: Line  # whose published priors apply
    terms: Callable[[Setting], list[Term]]
    line: str = "Comparison models"
    includes: tuple[str, ...] = ()  # extras that it already has
    options: tuple[str, ...] = ()
    fewest_periods: int = 3
    most_regions: int = 20_000
    instead: str = "hcar"  # for a map that is too large
    continuous_time: bool = False
    has_outliers: bool = True


def _continuous(name: str, title: str, summary: str, terms: Callable[[Setting], list[Term]], **rest: Any) -> Entry:
    return Entry(name, title, summary, "risk", "quick", terms, "Continuous time", continuous_time=True, **rest)


def _var(name: str, title: str, summary: str, form: Callable[[Setting], transitions.Form], **rest: Any) -> Entry:
    def terms(setting: Setting) -> list[Term]:
        return [VectorAutoregression(setting, form(setting))]

    line = "Latent vector autoregression"
    return Entry(
        name, title, summary, "spread", "utazi", terms, line, options=("non_negative",), instead="var3", **rest
    )


_ENTRIES = [
    Entry(
        "layered",
        "A level, a shared course, and each region's own curve",
        "Each region has a lasting level and follows the whole map's course, with smooth departures like its "
        "neighbours'.",
        "risk",
        "pc",
        lambda s: [RegionCurves(s, "car", is_layer=True), SharedCurve(s, is_extra=True, is_layer=True), Bym2(s)],
        "Continuous time",
        includes=("region_level", "shared_trend", "trend"),
        fewest_periods=2,
        continuous_time=True,
    ),
    _continuous(
        "hcar",
        "Smooth curves, each region its own size of swing",
        "Risk moves smoothly over time, like the neighbours', but a region may swing more or less than they do.",
        lambda s: [RegionCurves(s, "hcar")],
        options=("spatial_scales",),
    ),
    _continuous(
        "car",
        "Smooth curves, one size of swing",
        "Risk moves smoothly over time and resembles the neighbours'. It may flatten a region with large swings.",
        lambda s: [RegionCurves(s, "car")],
    ),
    _continuous(
        "sacar",
        "Smooth curves, smoothing that adapts across the map",
        "Like car, but neighbours are tied closely in some parts of the map and loosely in others.",
        lambda s: [RegionCurves(s, "sacar")],
    ),
    _continuous(
        "nonseparable",
        "Smooth curves, each region its own pace",
        "Like car, but risk may change quickly in some places and slowly in others.",
        lambda s: [NonseparableCurves(s)],
        most_regions=400,
    ),
    _continuous(
        "time-varying",
        "Smooth curves, a pattern that changes in size",
        "Like nonseparable, but regions may differ more, or resemble their neighbours more, in some periods.",
        lambda s: [TimeVaryingCurves(s)],
        most_regions=400,
    ),
    _continuous(
        "additive",
        "One curve for all, a level for each",
        "Every region follows the same smooth curve at its own level, so the ranking of regions never changes.",
        lambda s: [SharedCurve(s, is_extra=False), level(s, car(s))],
        includes=("region_level", "shared_trend"),
    ),
    Entry(
        "svc",
        "Effects that vary by place",
        "A shared trend, a level per region, and for chosen covariates a slope that varies smoothly over the map. "
        "With one period it is the usual BYM2 disease map.",
        "exposure",
        "pc",
        lambda s: [SecondOrderWalk(s), Bym2(s)] if len(s.panel.timeline) > 2 else [Bym2(s)],
        "Varying coefficients",
        includes=("region_level", "trend"),
        fewest_periods=1,
    ),
    _var("var1", "Own past only", "Each region carries over its own share of its last period.", transitions.own_past),
    _var(
        "var2",
        "A weight for each pair of neighbours",
        "Each neighbour has its own influence on each region." + _NEEDS_MUCH,
        lambda s: transitions.free(s, everywhere=False),
        most_regions=400,
    ),
    _var(
        "var3",
        "Equal spread between neighbours",
        "A region's last period and each neighbour's carry over by one common weight.",
        lambda s: transitions.neighbours(s, by_region=False),
    ),
    _var(
        "var4",
        "Spread that fades with distance",
        "Every region influences every other, less the farther apart they are.",
        lambda s: transitions.by_distance(s, by_region=False),
        most_regions=600,
    ),
    _var(
        "var5",
        "Spread between neighbours, some regions more open",
        "Like var3, but each region has its own openness to the last period." + _NEEDS_MUCH,
        lambda s: transitions.neighbours(s, by_region=True),
        most_regions=400,
    ),
    _var(
        "var6",
        "Spread by distance, some regions more open",
        "Like var4, but each region has its own openness to the last period." + _NEEDS_MUCH,
        lambda s: transitions.by_distance(s, by_region=True),
        most_regions=400,
    ),
    _var(
        "var-full",
        "A weight for every pair of regions",
        "Any region may influence any other. For small maps." + _NEEDS_MUCH,
        lambda s: transitions.free(s, everywhere=True),
        most_regions=30,
    ),
    Entry(
        "leroux-ar",
        "A map that carries over from period to period",
        "Each period's map is a share of the last one plus smooth change. It suits short series.",
        "risk",
        "leroux",
        lambda s: [Autoregressive(s, leroux(s, s.graph, "dependence"))],
        fewest_periods=2,
    ),
    Entry(
        "leroux-localised",
        "A map that carries over, with steps in risk",
        "A smooth map, on which a region can step into a class of higher or lower risk, and back.",
        "risk",
        "leroux",
        localised,
        options=("classes",),
        fewest_periods=2,
    ),
    Entry(
        "leroux-adaptive",
        "A map that carries over, with borders where risk jumps",
        "Like leroux-ar, but two neighbours whose risks differ sharply are not smoothed together.",
        "risk",
        "leroux",
        lambda s: [AdaptiveAutoregressive(s)],
        fewest_periods=2,
    ),
    Entry(
        "car-ar1",
        "A map that carries over, by a different amount of change each period",
        "Like leroux-ar, but some periods bring more change than others.",
        "baseline",
        "quick",
        lambda s: [AutoregressiveByPeriod(s, car(s))],
        fewest_periods=2,
    ),
    Entry(
        "leroux-anova",
        "Region, period and their interaction",
        "A smooth map, plus a smooth course over time, plus independent departures from both.",
        "baseline",
        "leroux",
        lambda s: [LerouxPeriods(s), level(s, leroux(s, s.graph, "dependence_level")), CellNoise(s, is_extra=False)],
        includes=("region_level", "overdispersion"),
        fewest_periods=2,
    ),
    Entry(
        "leroux-linear",
        "A straight trend per region, Leroux smoothing",
        "Each region has a level and a straight trend, both smoothed by as much as the data ask.",
        "baseline",
        "leroux",
        lambda s: [
            level(s, leroux(s, s.graph, "dependence_level")),
            time_slope(s, leroux(s, s.graph, "dependence_time_slope")),
        ],
        includes=("region_level", "trend"),
        fewest_periods=2,
    ),
    Entry(
        "car-slopes",
        "A straight trend per region, CAR smoothing",
        "Each region has a level and a straight trend, both like its neighbours'.",
        "baseline",
        "quick",
        lambda s: [level(s, car(s, "alpha_level")), time_slope(s, car(s, "alpha_time_slope"))],
        includes=("region_level", "trend"),
        fewest_periods=2,
    ),
    Entry(
        "random-slopes",
        "A straight trend per region, no map",
        "Each region has a level and a straight trend, unrelated to its neighbours'.",
        "baseline",
        "quick",
        lambda s: [level(s, independent(s.graph.size)), time_slope(s, independent(s.graph.size))],
        includes=("region_level", "trend"),
        fewest_periods=2,
    ),
    Entry(
        "regression",
        "Covariates only",
        "No effect of place or time beyond the covariates. A baseline to compare others with.",
        "baseline",
        "quick",
        lambda s: [],
        fewest_periods=1,
        has_outliers=False,
    ),
]
CATALOGUE = {entry.name: entry for entry in _ENTRIES}


def entry_named(name: str | None) -> Entry:
    if name not in CATALOGUE:
        raise InputError(f"There is no model '{name}'. Choose one of: {', '.join(CATALOGUE)}.")
    return CATALOGUE[name]


def describe_models() -> list[dict[str, Any]]:
    shown = ("name", "title", "summary", "question", "line", "continuous_time", "has_outliers")
    return [
        {key: getattr(entry, key) for key in (*shown, "fewest_periods", "most_regions")}
        | {"includes": list(entry.includes), "options": list(entry.options)}
        for entry in _ENTRIES
    ]

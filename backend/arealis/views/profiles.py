"""Each region on its own, for the report: its rate, rank, trend and signals."""

from dataclasses import dataclass

import numpy as np

from arealis.arrays import Floats
from arealis.views import events, pooling, rates, trends, wording
from arealis.views.state import ViewState
from arealis.views.study import Study

_MOST_DRAWN_CELLS = 60_000  # past this the curves would make the report too large to send
_MOST_SIGNALS = 3


@dataclass(frozen=True)
class Sketch:
    """SVG points in a box of 1000 by 100, whose foot is 0 and whose top is `top`."""

    band: str
    line: str
    whole_map: str
    top: str


@dataclass(frozen=True)
class Profile:
    name: str
    facts: dict[str, str]
    sketch: Sketch | None


def _last_year(study: Study) -> ViewState:
    """A year's rate and rank are steadier than a month's, and have no season."""
    timeline, (first, last) = study.panel.timeline, study.span(ViewState())
    within = [at for at in range(first, last + 1) if (timeline.starts[last] - timeline.starts[at]).days < 364]
    return ViewState(start=timeline.labels[within[0]])


def _sketch(study: Study, region: int) -> Sketch | None:
    table, prefix, middle = ("rates", "", "rate") if study.has("rates") else ("cells", "rr_", "rr_mean")
    line, lower, upper = (study.cells(name, table)[region] for name in (middle, f"{prefix}lower", f"{prefix}upper"))
    if np.isnan(line).all():
        return None
    whole = study.table("overall")["rate" if study.has("rates") else "rr"].to_numpy()
    top, times = float(np.nanmax([upper, whole])), study.panel.timeline.times

    def points(values: Floats) -> list[str]:
        pairs = zip((1000 * times / times[-1]).tolist(), (100 - 100 * values / top).tolist(), strict=True)
        return [f"{x:.0f},{y:.0f}" for x, y in pairs if y >= -1]

    shapes = (points(upper) + points(lower)[::-1], points(line), points(whole))
    band, own, whole_map = (" ".join(shape) for shape in shapes)
    return Sketch(band, own, whole_map, wording.number(top))


def _events(study: Study, region: str) -> str:
    own = events.by_region(study).get(region, [])
    more = [f"{len(own) - _MOST_SIGNALS} more"] if len(own) > _MOST_SIGNALS else []
    return "; ".join([*(events.in_brief(study, event) for event in own[:_MOST_SIGNALS]), *more])


def _is_drawn(study: Study) -> bool:
    return len(study.periods) > 1 and study.panel.observed.size <= _MOST_DRAWN_CELLS


def introduction(study: Study) -> str:
    what = f"{rates.noun(study)} {rates.unit(study)}" if study.has("rates") else "relative risk"
    curves = (
        f" Each curve is the region's {what} with its 95% band, on its own scale; the grey line is the whole map's."
    )
    return (
        "Rank 1 is the highest. Where a rank's interval is wide, the order says little. A small region can have a "
        "change too slight to raise a signal." + curves * _is_drawn(study)
    )


def profiles(study: Study) -> list[Profile]:
    """In order of name. None, if the outcome is not a count."""
    if not study.has("overall"):
        return []
    panel, recent = study.panel, _last_year(study)
    facts = [
        {study.span_name(recent): ". ".join(words) + "."}
        for words in pooling.lines(study, pooling.by_region(study, recent))
    ]
    if study.has("trends"):
        for own, line in zip(facts, trends.lines(study, ViewState()), strict=True):
            own["Trend"] = line.replace("\n", ". ") + "."
    if events.sought(study):
        for own, region, searched in zip(
            facts, panel.regions, (panel.is_observed | panel.is_suppressed).sum(axis=1) > 1, strict=True
        ):
            own["Events"] = (
                _events(study, region) or ("None detected" if searched else "Too few data to search")
            ) + "."
    return [
        Profile(study.names[region], facts[region], _sketch(study, region) if _is_drawn(study) else None)
        for region in sorted(range(len(facts)), key=lambda region: study.names[region].casefold())
    ]

"""Every view and figure of a fit, by name."""

from collections.abc import Callable

from arealis.errors import InputError, NotReadyError, UnavailableError
from arealis.views import (
    board,
    change,
    checks,
    effects,
    findings,
    forecast,
    news,
    nowcasts,
    outliers,
    parts,
    rates,
    region,
    risk,
    table_maps,  # noqa: F401
    withheld,
)
from arealis.views.document import AnyFigure, Map, Move, Statement, View
from arealis.views.record import FIGURES
from arealis.views.state import ViewState
from arealis.views.study import Study
from arealis.views.withheld import Shown

VIEWS: dict[str, Callable[[Study, ViewState], View]] = {
    "news": news.news_view,
    "findings": findings.findings_view,
    "risk": risk.risk_view,
    "change": change.change_view,
    "outliers": outliers.outliers_view,
    "forecast": forecast.forecast_view,
    "region": region.region_view,
    "effects": effects.effects_view,
    "checks": checks.checks_view,
    "disease": board.disease_view,  # a board's page for one of its rows
}

_WITH_REGION_PANEL = ("findings", "risk", "change")


def _reading(study: Study, shown: Map, selected: int) -> Statement:
    """What hovering would show, for those who use a keyboard or a touch screen."""
    text = ". ".join([shown.subtitle, *shown.hover[selected].splitlines()]) + "."
    move: Move = {"view": "region", "show": None}
    return Statement(title=study.names[selected], text=text, link="Data and forecast", move=move)


def build_view(study: Study, name: str, state: ViewState) -> View:
    try:
        return _completed(study, name, state, VIEWS[name](study, state))
    except (UnavailableError, NotReadyError) as reason:
        return View(main=[parts.excuse(reason)])


def _completed(study: Study, name: str, state: ViewState, view: View) -> View:
    if view.slider and study.has("overall"):
        view.slider.course = rates.course(study, view.slider)
    if view.main and isinstance(shown := view.main[0], Map):
        view.search = study.region_control("region", "Find a region", state.region)
        if state.region:
            view.selected = study.region_index(state.region)
            panel = (
                region.region_panel(study, state)
                if name in _WITH_REGION_PANEL and not (shown.picks or shown.name == "excess")
                else []
            )
            view.side = [_reading(study, shown, view.selected), *panel, *view.side]
    for blocks in (view.main, view.side, view.below):
        blocks[:] = [marked(study, block) for block in blocks]
    return view


def marked(study: Study, block: Shown) -> Shown:
    """With what is withheld, and what is provisional, shown as such."""
    return nowcasts.marked(study, withheld.marked(study, block))


def build_figure(study: Study, name: str, state: ViewState) -> AnyFigure:
    if name not in FIGURES:
        raise InputError(f"There is no figure '{name}'. Choose from {', '.join(FIGURES)}.")
    return marked(study, FIGURES[name].draw(study, state))

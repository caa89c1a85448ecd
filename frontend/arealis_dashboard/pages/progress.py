"""A fit that is waiting, running, or ended without results."""

from typing import Any

from dash import html

from arealis.views.preview import CAUTION
from arealis.wording import counted, listed
from arealis_dashboard import widgets
from arealis_dashboard.api import Json, RefusedError
from arealis_dashboard.blocks import Renderer
from arealis_dashboard.page import Outcome, Visit, action

_STAGES = {
    "queued": ("Waiting", "Waiting for a worker to be free."),
    "compiling": ("Preparing", "Preparing the model."),
    "warming up": ("Warming up", "Finding the range of values that agree with the data."),
    "sampling": ("Sampling", "Drawing plausible maps until the estimates stop changing."),
    "summarising": ("Summarising", "Working out risks, changes and outliers."),
    "checking": ("Checking", "Hiding some of the data, to see how well the model predicts them."),
}
_COMPILING = (
    "The first fit after installing or upgrading waits while the models are compiled for this computer. That takes a "
    "minute or two, and later fits start at once."
)
_NO_WORKER = "No worker is alive, so fits will wait. They start by themselves once one is running."


def is_under_way(fit: Json) -> bool:
    return fit["status"] in ("queued", "running")


@action
async def cancel(visit: Visit, fit_id: str) -> Outcome:
    await visit.api.call("POST", f"/fits/{fit_id}/cancel")
    return Outcome()


async def readiness_notices(visit: Visit) -> list[html.Div]:
    ready = await visit.api.readiness()
    down = [part for part in ("database", "broker", "storage") if ready.get(part) is False]
    if down:
        return [widgets.notice(f"The server cannot reach its {' or '.join(down)}, so fits will wait.", "warning")]
    return [widgets.notice(_NO_WORKER, "warning")] if ready.get("workers") == 0 else []


def _done(progress: Json) -> float:
    return progress["compiled"] or progress["fraction"]


def status(fit: Json) -> list[html.Span]:
    if fit["status"] == "queued":
        return [widgets.badge("Waiting", "busy")]
    if fit["status"] == "running":
        return [widgets.badge(f"{_STAGES[fit['progress']['stage']][0]}, {_done(fit['progress']):.0%}", "busy")]
    tones = {"failed": "error", "cancelled": "plain"}
    return [widgets.badge(fit["status"].capitalize(), tones[fit["status"]])] if fit["status"] in tones else []


def _time_left(progress: Json) -> str:
    seconds = progress["seconds_left"]
    if progress["stage"] not in ("warming up", "sampling"):
        return ""
    if seconds is None:
        return "Estimating the time left"
    if seconds < 55:
        return f"About {max(5, round(seconds / 5) * 5)} seconds left"
    return f"About {counted(round(seconds / 60), 'minute')} left"


def still_working(fit: Json) -> list[html.Div]:
    """Above the maps of a fit whose later stages are not ready."""
    if not is_under_way(fit):
        return []
    left = {"data": "outbreaks", "signals": "signals", "details": "effects and scores", "check": "the held-out check"}
    coming = [words for stage, words in left.items() if stage not in fit["progress"]["ready"]] or ["the downloads"]
    stop = [widgets.button("Cancel this fit", cancel, fit_id=fit["id"])] if fit["mine"] else []
    return [widgets.notice(f"The maps are final. Still to come: {listed(coming)}.", "plain", *stop)]


async def _preview(visit: Visit, fit: Json) -> list[Any]:
    if fit["progress"]["previewed"] is None:
        return []
    renderer = Renderer(visit.address, f"/fits/{fit['id']}/preview")
    try:
        view = await renderer.view(visit.api, "risk")
    except RefusedError:  # the fit has just ended
        return []
    return [widgets.notice(CAUTION, "warning"), html.Div(renderer.stage(view), className="preview")]


async def panel(visit: Visit, fit: Json) -> list[Any]:
    if fit["status"] == "failed":
        return [widgets.card("This fit failed", widgets.notice(fit["error"], "error"))]
    if fit["status"] == "cancelled":
        return [widgets.card("This fit was cancelled", html.P("Your data are kept."))]
    progress = fit["progress"]
    title, meaning = _STAGES[progress["stage"]]
    stages = [
        html.Li(name, **widgets.aria(current="step" if name == title else "false")) for name, _ in _STAGES.values()
    ]
    stop = [widgets.button("Cancel this fit", cancel, fit_id=fit["id"])] if fit["mine"] else []
    body = [
        html.Ol(stages, className="stages"),
        html.Progress(value=str(_done(progress)), max="1", **widgets.aria(label="Progress")),
        html.Div(
            [html.P(meaning if progress["compiled"] is None else _COMPILING), html.Strong(_time_left(progress))],
            className="heading",
        ),
        html.Div(stop, className="row"),
    ]
    note = "You can close this page. The fit goes on, and is listed under Your work."
    card = widgets.card("Fitting the model", *body, note=note)
    return [card, *(await _preview(visit, fit)), *(await readiness_notices(visit))]

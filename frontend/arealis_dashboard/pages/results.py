"""A fit's page: its progress, and then its results, one view a tab."""

from typing import Any

from dash import html

from arealis.service.guard import API_PREFIX
from arealis.spec import parse_spec
from arealis.views.document import Map, View
from arealis.views.downloads import EXPORTS
from arealis.views.study import UNCONVERGED
from arealis_dashboard import fields, widgets
from arealis_dashboard.address import Address
from arealis_dashboard.api import Json, RefusedError
from arealis_dashboard.blocks import Renderer
from arealis_dashboard.draft import again_address
from arealis_dashboard.page import Outcome, Page, Visit, action
from arealis_dashboard.pages import progress
from arealis_dashboard.pages.home import share_button
from arealis_dashboard.pages.upload import lookup_form

_TABS = {
    "findings": "Findings",
    "risk": "Risk",
    "change": "Change",
    "outliers": "Outliers",
    "forecast": "Forecast",
    "region": "Region",
    "effects": "Effects",
    "checks": "Checks",
    "export": "Export",
}
_MOST_ESS, _MOST_SECONDS = 100_000, 7 * 24 * 3600


@action
async def sample_longer(visit: Visit, fit_id: str) -> Outcome:
    """A new fit: with more time if this one ran out of it, and otherwise to a higher target."""
    fit = await visit.api.get(f"/fits/{fit_id}")
    sampler = fit["spec"]["sampler"]
    sampler["max_seconds"] = min(max(4 * sampler["max_seconds"], 1800), _MOST_SECONDS)
    if fit["summary"]["converged"]:
        sampler["target_ess"] = min(4 * sampler["target_ess"], _MOST_ESS)
    request = {"dataset": fit["dataset"], "spec": fit["spec"], "name": f"{fit['name'][:190]}, longer"}
    return Outcome(f"/fits/{(await visit.api.call('POST', '/fits', request))['id']}")


@action
async def withhold(visit: Visit, path: str, on: bool) -> Outcome:
    below = visit.form["withhold_below"].strip() if on else None
    if below is not None and not below.isdecimal():
        raise RefusedError("Give a whole number, such as 10.")
    await visit.api.call("PATCH", path, {"withhold_below": below})
    return Outcome()


def publishing(fit: Json, kind: str = "fits") -> list[html.Section]:
    spec, path = parse_spec(fit["spec"]), f"/{kind}/{fit['id']}"
    below, controls = spec.report.withhold_below, list[Any]()
    if spec.outcome_kind == "measurement":
        return []
    if fit["mine"]:
        field = html.Div(fields.plain("withhold_below", "Withhold counts below", str(below or 10)), className="inline")
        off = [widgets.button("Show everything again", withhold, path=path, on=False)] * bool(below)
        controls = [widgets.form([field], "Change" if below else "Withhold", withhold, *off, path=path, on=True)]
    note = (
        f"Counts under {below} and unreliable estimates are withheld from every tab and every file of this analysis. "
        "Its data set still holds them."
        if below
        else "Nothing is withheld yet. Withhold small counts and unreliable estimates from every tab and every file, "
        "with no new fit."
    )
    return [widgets.card("For publishing", *controls, note=note)]


def _exports(fit: Json) -> list[Any]:
    source = f"{API_PREFIX}/fits/{fit['id']}"
    files = [
        html.A(
            [html.Strong(export.title), html.Span(export.about)],
            href=f"{source}/exports/{name}?bom=true",
            download="",
            className="choice",
        )
        for name, export in EXPORTS.items()
        if export.title
    ]
    tables = [
        html.A(
            name.replace("_", " "),
            href=f"{source}/{name}?format=csv&bom=true&names=true",
            download="",
            className="button",
        )
        for name in fit["tables"]
    ]
    note = "Each figure has its own PNG and SVG links. Suppressed counts are left empty in every file."
    return [
        *publishing(fit),
        widgets.card("Take it with you", html.Div(files, className="drops"), note=note),
        widgets.card("One table as CSV", html.Div(tables, className="row")),
    ]


def laid_out(renderer: Renderer, view: View, extra_side: list[Any]) -> list[Any]:
    """Always the same three slots, so that a map outlives a change of the controls."""
    controls = [renderer.control(control) for control in view.controls]
    side = [renderer.block(block) for block in view.side]
    if view.search:
        side = [html.Div(renderer.search(view.search), className="search"), *extra_side, *side]
    else:
        side += extra_side
    aside = html.Aside(side, className="card side", tabIndex=0, **widgets.aria(label="Details"))
    stage = [renderer.stage(view), aside] if side else [renderer.stage(view)]
    look = "split" + " fills" * any(isinstance(block, Map) for block in view.main) if side else ""
    return [
        html.Div(controls if view.main else [*controls, *extra_side], className="row controls"),
        html.Div(stage if view.main else [], className=look),
        renderer.grid(view.below),
    ]


async def _view(visit: Visit, fit: Json, can_rerun: bool) -> list[Any]:
    done = fit["status"] == "done"
    summary = fit["summary"] if done else await visit.api.get(f"/fits/{fit['id']}/summary-so-far")
    tabs = {"news": "What is new", **_TABS} if "update" in summary else _TABS
    address, name = visit.address, visit.address.query.get("view", next(iter(tabs)))
    if name not in tabs:
        raise RefusedError(f"There is no view '{name}'.")
    links = {label: address.keeping("period", "region").moved({"view": tab}) for tab, label in tabs.items()}
    if can_rerun := can_rerun and done:
        links["Compare"] = Address("/compare", {"dataset": fit["dataset"]})
    longer = [widgets.button("Sample longer", sample_longer, fit_id=fit["id"])] if can_rerun else []
    warning = [] if summary["converged"] else [widgets.notice(UNCONVERGED, "error", *longer)]
    top = html.Div(
        [*warning, *progress.still_working(fit), widgets.tabs("Views", links, tabs[name], "tabs")], className="stack"
    )
    if name == "export":
        return [top, *(_exports(fit) if done else [widgets.notice("Files can be downloaded once the fit is done.")])]
    renderer = Renderer(address, f"/fits/{fit['id']}", dict(address.moved({"view": None}).query))
    extra: list[Any] = [html.Div(longer, className="block")] if name == "checks" and longer and not warning else []
    view = await renderer.view(visit.api, name)
    if (
        fit["mine"]
        and name != "findings"
        and any(isinstance(block, Map) and block.name in ("pooled", "excess") for block in view.main)
    ):
        extra = [widgets.fold("Group by a lookup file", lookup_form(fit["id"]))]
    return [top, *laid_out(renderer, view, [*extra, *([renderer.files(view.files)] if view.files else [])])]


async def sees_dataset(visit: Visit, fit: Json) -> bool:
    """A fit can be shared without its data set."""
    try:
        await visit.api.get(f"/datasets/{fit['dataset']}")
    except RefusedError:
        return False
    return True


async def page(visit: Visit, fit_id: str) -> Page:
    fit = await visit.api.get(f"/fits/{fit_id}")
    can_rerun, done = await sees_dataset(visit, fit), fit["status"] == "done"
    actions: list[Any] = share_button(visit, "fits", fit)
    if can_rerun and not progress.is_under_way(fit):
        actions.append(widgets.link_button("Run again with changes", again_address(fit), "" if done else "primary"))
    if done and can_rerun and fit["mine"]:
        actions.append(widgets.link_button("Add new data", f"/fits/{fit_id}/update"))
    if done:
        asked = visit.address.keeping("show", "by", "span", "start", "end", "reference", "group_a", "group_b").query
        asked = asked if "by" in asked or asked.get("show") == "excess" else {}
        report = str(Address(f"{API_PREFIX}/fits/{fit_id}/exports/report.html", asked))
        actions.append(html.A("Download report", href=report, download="", className="button primary"))
    heading = widgets.heading(fit["name"], marks=widgets.badges(fit), actions=actions)
    if "maps" in fit["progress"]["ready"]:
        content = [heading, *(await _view(visit, fit, can_rerun)), *widgets.credit(fit)]
    else:
        content = [html.Div([heading, *(await progress.panel(visit, fit))], className="stack column")]
    links = {"Data": f"/fits/{fit_id}/data", "Model": str(again_address(fit))} if can_rerun else {}
    return Page(fit["name"], content, "Results", links, live=progress.is_under_way(fit))

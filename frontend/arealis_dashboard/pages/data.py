"""The data step: what was understood of the files, and the means to correct it."""

from typing import Any

from dash import html

from arealis.intake_spec import IntakeSpec
from arealis.views.wording import counted
from arealis_dashboard import widgets
from arealis_dashboard.address import Address, edited, spec_query
from arealis_dashboard.api import Json, RefusedError
from arealis_dashboard.blocks import Renderer
from arealis_dashboard.page import Outcome, Page, Visit, action
from arealis_dashboard.pages.reading import ReadingForm

_PREVIEW_ROWS, _PREVIEW_COLUMNS, _UNMATCHED_ROWS = 8, 25, 50


def reading_keys(spec: Json) -> Json:
    return {key: value for key, value in spec.items() if key in IntakeSpec.model_fields}


@action
async def accept_reading(visit: Visit, dataset_id: str) -> Outcome:
    """Only its owner can change a data set; anyone else's choices go on in the address."""
    path = f"/datasets/{dataset_id}"
    dataset = await visit.api.get(path)
    spec = edited(dataset["spec"], visit.address.edits)
    check = await visit.api.call("POST", f"{path}/check", {"spec": spec})
    if not check["usable"]:
        raise RefusedError(check["problem"])
    if not dataset["mine"]:
        return Outcome(Address(f"{path}/model", visit.address.spec_query))
    await visit.api.call("PATCH", path, {"spec": spec})
    return Outcome(f"{path}/model")


def _findings(findings: list[Json], form: ReadingForm) -> html.Section:
    ordered = sorted(findings, key=lambda finding: finding["level"] == "info")
    items = [
        html.Li(
            [html.Strong("Check: ") if finding["level"] != "info" else "", form.in_words(finding["message"])],
            className=finding["level"],
        )
        for finding in ordered
    ]
    return widgets.card("What was found", html.Ul(items, className="findings"))


def _unmatched(address: Address, unmatched: list[Json]) -> html.Section:
    rows = []
    for region in unmatched[:_UNMATCHED_ROWS]:
        key = f"map.matches.{region['id']}"
        matches = [
            widgets.link_button(f"Match to {near}", address.moved(spec_query({key: near})), "quiet")
            for near in region["near"]
        ]
        rows.append([region["id"], region["name"], f"{region['rows']:,}", html.Div(matches or "None", className="row")])
    note = f"{counted(len(unmatched), 'region')} of the table, left out unless you match them"
    note += f"; the first {_UNMATCHED_ROWS} are listed" if len(unmatched) > _UNMATCHED_ROWS else ""
    table = widgets.table("Unmatched regions", ["Id", "Name", "Rows", "Near matches"], rows, "scrolls")
    return widgets.card("Not on the map", table, note=note)


def _preview(check: Json) -> list[html.Section]:
    if not check["preview"]:
        return []
    columns = list(check["preview"][0])[:_PREVIEW_COLUMNS]
    rows = [[row[column] for column in columns] for row in check["preview"][:_PREVIEW_ROWS]]
    return [widgets.card("The first rows, as read", widgets.table("Preview", columns, rows, "scrolls"))]


async def _check(visit: Visit, path: str, dataset: Json) -> Json:
    """A choice that the API refuses leaves the form standing, so that it can be corrected."""
    spec = edited(dataset["spec"], visit.address.edits)
    try:
        return await visit.api.call("POST", f"{path}/check", {"spec": spec})
    except RefusedError as refusal:
        saved = await visit.api.call("POST", f"{path}/check", {})
        saved["offer"]["key"] = None
        return saved | {"usable": False, "problem": str(refusal), "spec": edited(saved["spec"], visit.address.edits)}


async def page(visit: Visit, dataset_id: str) -> Page:
    path = f"/datasets/{dataset_id}"
    dataset = await visit.api.get(path)
    check = await _check(visit, path, dataset)
    form = ReadingForm(check["spec"], check["offer"], dataset["files"])
    actions: list[Any] = [widgets.link_button("Undo my changes", path)] if visit.address.edits else []
    if check["usable"]:
        renderer = Renderer.of_dataset(
            visit.address, dataset, reading_keys(edited(dataset["spec"], visit.address.edits))
        )
        view = await renderer.view(visit.api, "data")
        periods = check["periods"]
        note = f"{counted(check['regions'], 'region')} and {counted(len(periods), 'period')}, "
        note += periods[0] if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"
        note += ". Check that this is what you meant."
        actions.append(widgets.button("Next: choose a model", accept_reading, "primary", dataset_id=dataset_id))
        unmatched = check["offer"]["unmatched"]
        main = [
            _findings(check["findings"], form),
            renderer.stage(view),
            *([_unmatched(visit.address, unmatched)] if unmatched else []),
            *_preview(check),
            html.Div(renderer.block(view.below[0]), className="card"),
        ]
    else:
        note = "Your files are kept. Answer this, and they are read again."
        main = [
            widgets.card(
                "A question about your files",
                widgets.notice(form.in_words(check["problem"]), "warning"),
                *form.take_answers(),
            )
        ]
        main += _preview(check)
    (title, roles), *others = form.groups.items()
    side = [
        widgets.card(title, *roles.values(), note="Guessed from the table. Change any that is wrong."),
        *(widgets.fold(name, *group.values()) for name, group in others),
    ]
    content = [
        widgets.heading(dataset["name"], note, widgets.badges(dataset), actions),
        html.Div([html.Div(main, className="stack"), html.Div(side, className="stack")], className="split short"),
        *widgets.credit(dataset),
    ]
    return Page(dataset["name"], content, step="Data")

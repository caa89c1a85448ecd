"""The data step: what was understood of the files, and the means to correct it."""

from typing import Any

from dash import html

from arealis.intake.incomplete import CODES
from arealis.intake.plan import DECIDED
from arealis.intake_spec import IntakeSpec
from arealis.wording import counted
from arealis_dashboard import fields, widgets
from arealis_dashboard.address import SPEC, Address, edited, spec_query
from arealis_dashboard.api import Json, RefusedError
from arealis_dashboard.blocks import Renderer
from arealis_dashboard.labels import in_words
from arealis_dashboard.page import Outcome, Page, Visit, action
from arealis_dashboard.pages import plan
from arealis_dashboard.pages.plan import model_query, reading_edits
from arealis_dashboard.pages.reading import ReadingForm
from arealis_dashboard.pages.upload import populations_form

_PREVIEW_ROWS, _PREVIEW_COLUMNS, _UNMATCHED_ROWS, _NAMED_IN_LEDGER = 8, 25, 50, 6
_IN_TABLES = {"ledger", "columns", *DECIDED}


def reading_keys(spec: Json) -> Json:
    return {key: value for key, value in spec.items() if key in IntakeSpec.model_fields}


@action
async def accept_reading(visit: Visit, dataset_id: str) -> Outcome:
    """Only its owner can change a data set; anyone else's choices go on in the address."""
    path = f"/datasets/{dataset_id}"
    dataset = await visit.api.get(path)
    spec = edited(dataset["spec"], reading_edits(visit.address))
    check = await visit.api.call("POST", f"{path}/check", {"spec": spec})
    if not (check["usable"] or check["diseases"]):
        raise RefusedError(check["problem"])
    if dataset["mine"]:
        await visit.api.call("PATCH", path, {"spec": spec})
    if check["diseases"]:
        board = await visit.api.call("POST", "/boards", {"dataset": dataset_id, "spec": spec})
        return Outcome(f"/boards/{board['id']}")
    kept = model_query(visit.address) | ({} if dataset["mine"] else visit.address.spec_query)
    return Outcome(Address(f"{path}/model", kept))


@action
async def remove_populations(visit: Visit, dataset_id: str) -> Outcome:
    await visit.api.call("DELETE", f"/datasets/{dataset_id}/populations")
    return Outcome(Address(f"/datasets/{dataset_id}", model_query(visit.address)), "The populations were removed.")


def _findings(findings: list[Json]) -> html.Section:
    ordered = sorted(findings, key=lambda finding: finding["level"] == "info")
    items = [
        html.Li(
            [html.Strong("Check: ") if finding["level"] != "info" else "", in_words(finding["message"], "data")],
            className=finding["level"],
        )
        for finding in ordered
        if finding["level"] != "info" or finding["code"] not in _IN_TABLES
    ]
    return widgets.card("What was found", html.Ul(items, className="findings"))


def _completeness(address: Address, check: Json) -> list[html.Div]:
    """One click sets or clears it."""
    said = {finding["code"] for finding in check["findings"]} & set(CODES)
    if len(check["periods"]) < 2:
        return []
    if said:
        text, label, count = "The last counts are taken as incomplete: see below.", "They are final", "0"
    else:
        text, label, count = f"The counts for {check['periods'][-1]} are taken as final.", "They are incomplete", "1"
    button = widgets.link_button(label, address.moved(spec_query({"table.provisional": count})), "quiet")
    return [widgets.notice(text, "warning" if said else "plain", button)]


def _longer_periods(address: Address, check: Json) -> list[html.Div]:
    if not any(finding["code"] == "daily_cases" for finding in check["findings"]):
        return []
    links = {unit: address.moved(spec_query({"table.aggregate": unit})) for unit in ("week", "month")}
    buttons = [widgets.link_button(f"Count by {unit}", link, "quiet") for unit, link in links.items()]
    return [widgets.notice("The cases are counted by day.", "warning", html.Div(buttons, className="row"))]


def _ledger(ledger: Json) -> html.Section:
    unit, rows = ledger["unit"], []
    for line in ledger["lines"]:
        named = [f"{item['label']} ({item['events']:,.0f})" for item in line["largest"]]
        which = "; ".join(named[:_NAMED_IN_LEDGER]) + "; …" * (len(named) > _NAMED_IN_LEDGER)
        fate = [line["title"].capitalize(), *([html.Div(which, className="quiet")] if which else [])]
        rows.append([fate, f"{line['events']:,.0f}", line["share"] or ""])
    rows.append([html.Strong("In the file"), html.Strong(f"{ledger['in_file']:,.0f}"), ""])
    table = widgets.table("Ledger", ["", unit.capitalize(), "Share"], rows, "numbers")
    note = f"Shares are of the {unit} that are neither totals nor filtered out." * any(
        not line["share"] for line in ledger["lines"]
    )
    return widgets.card(f"What became of the file's {unit}", table, note=note)


def _removal(dataset: Json) -> list[html.Button]:
    is_possible = dataset["mine"] and "populations" in dataset["files"]
    return [widgets.button("Remove the populations", remove_populations, dataset_id=dataset["id"])] * is_possible


def _populations(dataset: Json, findings: list[Json]) -> html.Details:
    given = dataset["files"].get("populations")
    return widgets.fold(
        "Replace the populations" if given else "Add a table of populations",
        populations_form(dataset["id"]),
        *_removal(dataset),
        start_open=any(finding["code"] == "no_denominator" for finding in findings),
        note=given[0] if given else "",
    )


def _unmatched(address: Address, unmatched: list[Json]) -> html.Section:
    rows = []
    for region in unmatched[:_UNMATCHED_ROWS]:
        key = f"map.matches.{region['id']}"
        matches = [
            widgets.link_button(f"Match to {label}", address.moved(spec_query({key: near})), "quiet")
            for near, label in zip(region["near"], region["near_labels"], strict=True)
        ]
        other = fields.text(SPEC + key, "", None, empty="A region's id or name")
        other.inputProps = widgets.aria(label=f"Add {region['id']} to")
        near = html.Div(matches or "None", className="row")
        rows.append([region["id"], region["name"], f"{region['rows']:,}", near, other])
    note = f"{counted(len(unmatched), 'region')} of the table, left out unless you match them"
    note += f"; the first {_UNMATCHED_ROWS} are listed" if len(unmatched) > _UNMATCHED_ROWS else ""
    table = widgets.table("Unmatched regions", ["Id", "Name", "Rows", "Near matches", "Or add it to"], rows, "scrolls")
    return widgets.card("Not on the map", table, note=note)


def _preview(check: Json) -> list[html.Section]:
    """Of the table that the open question is about."""
    title, preview = "The first rows, as read", check["preview"]
    if (check["offer"].get("key") or "").startswith("populations."):
        title, preview = "The first rows of the populations", check["offer"]["contents"]["populations"]["preview"]
    if not preview:
        return []
    columns = list(preview[0])[:_PREVIEW_COLUMNS]
    rows = [[row[column] for column in columns] for row in preview[:_PREVIEW_ROWS]]
    return [widgets.card(title, widgets.table("Preview", columns, rows, "scrolls"))]


async def _check(visit: Visit, path: str, dataset: Json) -> Json:
    """A choice that the API refuses leaves the form standing, so that it can be corrected."""
    spec = edited(dataset["spec"], reading_edits(visit.address))
    try:
        check = await visit.api.call("POST", f"{path}/check", {"spec": spec})
    except RefusedError as refusal:
        saved = await visit.api.call("POST", f"{path}/check", {})
        saved["offer"]["key"] = None
        return saved | {
            "usable": False,
            "diseases": [],
            "problem": str(refusal),
            "spec": edited(saved["spec"], reading_edits(visit.address)),
        }
    # Whole sections come from an earlier fit. Only looking at those must not replace the data set's own.
    is_changed = any("." in key or key == "suppressed" for key in reading_edits(visit.address))
    if dataset["mine"] and is_changed and spec != dataset["spec"]:
        await visit.api.call("PATCH", path, {"spec": spec})
    return check


async def page(visit: Visit, dataset_id: str) -> Page:
    path = f"/datasets/{dataset_id}"
    dataset = await visit.api.get(path)
    check = await _check(visit, path, dataset)
    form = ReadingForm(check["spec"], check["offer"], dataset["files"])
    actions: list[Any] = []
    holders = {key: title for title, group in [*form.groups.items()][1:] for key in group}
    decisions = plan.editable(visit.address, dataset, check["offer"]["plan"], holders)
    if check["usable"]:
        renderer = Renderer.of_dataset(
            visit.address, dataset, reading_keys(edited(dataset["spec"], reading_edits(visit.address)))
        )
        view = await renderer.view(visit.api, "data")
        periods = check["periods"]
        note = f"{counted(check['regions'], 'region')} and {counted(len(periods), 'period')}, "
        note += periods[0] if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"
        note += ". Check that this is what you meant."
        actions.append(widgets.button("Next: choose a model", accept_reading, "primary", dataset_id=dataset_id))
        unmatched = check["offer"]["unmatched"]
        main = [
            *_completeness(visit.address, check),
            *_longer_periods(visit.address, check),
            _findings(check["findings"]),
            decisions,
            _ledger(check["offer"]["ledger"]),
            renderer.stage(view),
            *([_unmatched(visit.address, unmatched)] if unmatched else []),
            *_preview(check),
            html.Div(renderer.block(view.below[0]), className="card"),
        ]
    elif check["diseases"]:
        note = (
            f"{counted(len(check['diseases']), 'disease')}, which open side by side on a board. Any one can be "
            "fitted from there."
        )
        actions.append(widgets.button("Open the board", accept_reading, "primary", dataset_id=dataset_id))
        unmatched = [_unmatched(visit.address, check["offer"]["unmatched"])] if check["offer"]["unmatched"] else []
        main = [
            *_completeness(visit.address, check),
            *_longer_periods(visit.address, check),
            _findings(check["findings"]),
            decisions,
            _ledger(check["offer"]["ledger"]),
            *unmatched,
            *_preview(check),
        ]
    else:
        note = "Your files are kept. Answer this, and they are read again."
        main = [
            widgets.card(
                "A question about your files",
                widgets.notice(in_words(check["problem"], "data"), "warning"),
                *form.take_answers(),
                html.Div(_removal(dataset), className="row"),
            ),
            *[decisions] * bool(check["offer"]["plan"]["decisions"]),
            *_preview(check),
        ]
    (title, roles), *others = form.groups.items()
    side = [
        widgets.card(title, *roles.values(), note="Guessed from the table. Change any that is wrong."),
        *(
            widgets.fold(name, *group.values(), start_open=name == visit.address.query.get("open"))
            for name, group in others
        ),
        *([_populations(dataset, check["findings"])] if dataset["mine"] else []),
    ]
    content = [
        widgets.heading(dataset["name"], note, widgets.badges(dataset), actions),
        html.Div([html.Div(main, className="stack"), html.Div(side, className="stack")], className="split short"),
        *widgets.credit(dataset),
    ]
    return Page(dataset["name"], content, step="Data")

"""The home page: data sets with their fits, to open, rename, share and delete."""

from typing import Any, Literal

from dash import html

from arealis.service.changes import DAYS_TO_UNDO
from arealis.wording import counted
from arealis_dashboard import fields, widgets
from arealis_dashboard.api import Json
from arealis_dashboard.draft import again_address
from arealis_dashboard.page import Outcome, Page, Visit, action
from arealis_dashboard.pages import progress, upload

Kind = Literal["datasets", "fits", "boards"]
_DATASETS_A_PAGE = 15
_FITS_SHOWN = 8


@action
async def rename(visit: Visit, kind: Kind, item: str) -> Outcome:
    await visit.api.call("PATCH", f"/{kind}/{item}", {"name": visit.form["name"].strip()})
    return Outcome(visit.address.moved({"rename": None}))


@action
async def delete(visit: Visit, kind: Kind, item: str, undoable: bool) -> Outcome:
    await visit.api.call("DELETE", f"/{kind}/{item}", with_fits=kind == "datasets" or None, undoable=undoable)
    said = "Deleted. It can be restored under Recently deleted." if undoable else "Erased."
    return Outcome(visit.address.moved({"delete": None}), said)


@action
async def restore(visit: Visit, item: str) -> Outcome:
    await visit.api.call("POST", f"/deleted/{item}/restore")
    return Outcome(message="Restored.")


@action
async def share(visit: Visit, kind: Kind, item: str, shared: bool) -> Outcome:
    await visit.api.call("PATCH", f"/{kind}/{item}", {"shared": shared})
    return Outcome(message="Everyone on the team can now open it." if shared else "Only you can open it now.")


def share_button(visit: Visit, kind: Kind, item: Json, look: str = "") -> list[html.Button]:
    if not (visit.accounts and item["mine"]):
        return []
    label = "Stop sharing" if item["shared"] else "Share"
    return [widgets.button(label, share, look, item["name"], kind=kind, item=item["id"], shared=not item["shared"])]


def _row(visit: Visit, kind: Kind, item: Json, words: list[Any], first_actions: list[Any]) -> html.Div:
    """A line of the list; the address can turn it into a form for renaming or a question before deleting."""
    here = visit.address.moved({"rename": None, "delete": None})
    cancel = widgets.link_button("Cancel", here)
    if visit.address.query.get("rename") == item["id"]:
        field = fields.plain("name", "New name", item["name"])
        return html.Div(widgets.form([field], "Save", rename, cancel, kind=kind, item=item["id"]), className="line")
    if visit.address.query.get("delete") == item["id"]:
        also = " and every fit of it, whoever ran them" if kind == "datasets" else ""
        question = html.P(f"Delete “{item['name']}”{also}? It can be restored for {DAYS_TO_UNDO} days.")
        ways = [
            widgets.button("Delete", delete, "primary", kind=kind, item=item["id"], undoable=True),
            widgets.button("Erase now, for good", delete, "danger", kind=kind, item=item["id"], undoable=False),
        ]
        return html.Div([question, html.Div([*ways, cancel], className="row")], className="line")
    actions = [*first_actions, *share_button(visit, kind, item, "quiet")]
    for verb in ("rename", "delete") if item["mine"] else ():
        actions.append(widgets.link_button(verb.capitalize(), here.moved({verb: item["id"]}), "quiet", item["name"]))
    words = [*words, *widgets.badges(item), html.Span(widgets.when(item["created"]), className="quiet")]
    return html.Div([html.Div(words, className="row"), html.Div(actions, className="row actions")], className="line")


def _fit_row(visit: Visit, fit: Json, can_rerun: bool) -> html.Div:
    again = [widgets.link_button("Run again with changes", again_address(fit), "quiet", fit["name"])] * can_rerun
    return _row(visit, "fits", fit, [html.A(fit["name"], href=f"/fits/{fit['id']}"), *progress.status(fit)], again)


def _board_row(visit: Visit, board: Json) -> html.Div:
    words = [
        html.A(board["name"], href=f"/boards/{board['id']}"),
        widgets.badge(counted(len(board["diseases"]), "disease")),
    ]
    return _row(visit, "boards", board, words, [])


def _recently_deleted(deleted: list[Json]) -> list[html.Details]:
    rows = []
    for item in deleted:
        ways = [
            widgets.button("Restore", restore, "quiet", item["name"], item=item["id"]),
            widgets.button(
                "Erase now", delete, "quiet", item["name"], kind=item["kind"], item=item["id"], undoable=False
            ),
        ]
        words = [item["name"], html.Span(f"Kept until {widgets.when(item['erased'])}", className="quiet")]
        rows.append(
            html.Div([html.Div(words, className="row"), html.Div(ways, className="row actions")], className="line")
        )
    return [widgets.fold("Recently deleted", *rows, note=str(len(rows)))] if rows else []


def _dataset_card(visit: Visit, dataset: Json, fits: list[Json], boards: list[Json]) -> html.Section:
    done = [fit["id"] for fit in fits if fit["status"] == "done"]
    has_board = any(board["dataset"] == dataset["id"] for board in boards)  # its diseases are fitted from there
    actions = (
        []
        if has_board
        else [widgets.link_button("New fit", f"/datasets/{dataset['id']}/model", about=f"of {dataset['name']}")]
    )
    if len(done) > 1:
        actions.append(widgets.link_button("Compare fits", f"/compare?dataset={dataset['id']}", "quiet"))
    title = html.H2(html.A(dataset["name"], href=f"/datasets/{dataset['id']}"))
    shown = fits if visit.address.query.get("all") == dataset["id"] else fits[:_FITS_SHOWN]
    rows = [_row(visit, "datasets", dataset, [title], actions), *(_fit_row(visit, fit, True) for fit in shown)]
    rows[1:1] = [_board_row(visit, board) for board in boards if board["dataset"] == dataset["id"]]
    if len(shown) < len(fits):
        more = html.A(f"Show all {counted(len(fits), 'fit')}", href=str(visit.address.moved({"all": dataset["id"]})))
        rows.append(html.Div(more, className="line"))
    return html.Section(rows, className="card list")


async def page(visit: Visit) -> Page:
    offset = visit.address.query.get("offset", "0")
    datasets = await visit.api.get("/datasets", limit=_DATASETS_A_PAGE, offset=offset)
    recent = (await visit.api.get("/fits", limit=500))["items"]
    boards, deleted = (await visit.api.get("/boards", limit=100))["items"], await visit.api.get("/deleted")
    if not (datasets["total"] or recent or boards or deleted):
        return await upload.page(visit)
    cards = []
    for dataset in datasets["items"]:
        fits = [fit for fit in recent if fit["dataset"] == dataset["id"]]
        if len(fits) < dataset["fit_count"]:
            fits = (await visit.api.get("/fits", dataset=dataset["id"], limit=500))["items"]
        cards.append(_dataset_card(visit, dataset, fits, boards))
    listed = {dataset["id"] for dataset in datasets["items"]}
    if others := [fit for fit in recent if not fit["mine"] and fit["dataset"] not in listed]:
        rows = [html.Div(html.H2("Other fits shared with you"), className="line")]
        cards.append(html.Section(rows + [_fit_row(visit, fit, False) for fit in others[:50]], className="card list"))
    if shared := [_board_row(visit, board) for board in boards if not board["mine"] and board["dataset"] not in listed]:
        cards.append(
            html.Section(
                [html.Div(html.H2("Boards shared with you"), className="line"), *shared], className="card list"
            )
        )
    under_way = any(progress.is_under_way(fit) for fit in recent)
    content = [
        widgets.heading("Your work", actions=[widgets.link_button("New analysis", "/new", "primary")]),
        *(await progress.readiness_notices(visit)),
        *cards,
        widgets.pager(visit.address, datasets),
        *_recently_deleted(deleted),
    ]
    editing = "rename" in visit.address.query or "delete" in visit.address.query
    return Page("Your work", [html.Div(content, className="stack column")], live=under_way and not editing)

"""A board of several diseases, and the page of one of them."""

from typing import Any, get_args

from dash import html

from arealis import wording
from arealis.results.board import BOARD_TABLES, MarkStatus
from arealis.service.guard import API_PREFIX
from arealis.wording import counted, sentence
from arealis_dashboard import fields, widgets
from arealis_dashboard.api import Json, RefusedError
from arealis_dashboard.blocks import Renderer
from arealis_dashboard.page import Outcome, Page, Visit, action
from arealis_dashboard.pages import progress, results
from arealis_dashboard.pages.home import share_button


@action
async def fit_disease(visit: Visit, board_id: str, outcome: str) -> Outcome:
    board = await visit.api.get(f"/boards/{board_id}")
    request = {"dataset": board["dataset"], "spec": _disease(board, outcome)["spec"]}
    return Outcome(f"/fits/{(await visit.api.call('POST', '/fits', request))['id']}")


@action
async def mark(visit: Visit, board_id: str, outcome: str, outbreak: int, status: str) -> Outcome:
    said = {"outcome": outcome, "outbreak": outbreak, "status": status, "note": visit.form["note"].strip()}
    await visit.api.call("POST", f"/boards/{board_id}/marks", said)
    return Outcome(message=f"Marked as {status}.")


def _disease(board: Json, outcome: str) -> Json:
    if found := next((own for own in board["diseases"] if own["outcome"] == outcome), None):
        return found
    raise RefusedError(f"This board has no disease '{outcome}'.")


async def _marking(visit: Visit, board: Json, disease: Json) -> list[Any]:
    """Of the outbreak that is on show, once nothing redraws the page under the analyst's typing."""
    if board["status"] != "done" or "signal" in visit.address.query:
        return []
    rows = await visit.api.get(f"/boards/{board['id']}/outbreaks", region=visit.address.query.get("region"))
    rows = [row for row in rows if row["outcome"] == disease["outcome"]]
    wanted = [row for row in rows if str(row["outbreak"]) == visit.address.query.get("outbreak")]
    if not (row := next(iter(wanted or [row for row in rows if row["ongoing"]]), None)):
        return []
    which = {"board_id": board["id"], "outcome": disease["outcome"], "outbreak": row["outbreak"]}
    buttons = [widgets.button(sentence(status), mark, status=status, **which) for status in get_args(MarkStatus)]
    now = f"{sentence(row['mark'])}, by {row['marked_by']} on {row['marked_on']}. {row['note']}" if row["mark"] else ""
    title = html.H2(f"Mark the outbreak in {row['name'] or 'the whole map'} since {row['start']}")
    body = [title, html.P(now), fields.plain("note", "Note", required=False), html.Div(buttons, className="row")]
    return [html.Section(body, className="block stack")]


async def _one_disease(visit: Visit, board: Json, disease: Json) -> Page:
    name, actions = wording.disease(disease["outcome"]), list[Any]()
    actions.append(widgets.link_button("Back to the board", visit.address.path))
    if await results.sees_dataset(visit, board):
        actions.append(
            widgets.button("Fit this disease", fit_disease, "primary", board_id=board["id"], outcome=disease["outcome"])
        )
    content: list[Any] = [widgets.heading(name, board["name"], widgets.badges(board), actions)]
    if disease["status"] == "failed":
        content.append(widgets.notice(f"This failed, which is no all-clear. {disease['error']}", "error"))
    elif disease["status"] != "done" and not (await visit.api.get(f"/fits/{disease['fit']}"))["progress"]["ready"]:
        content.append(widgets.notice("This is still being worked out, and will appear by itself."))
    else:
        asked = visit.address.moved({"disease": None, "view": None}).query
        renderer = Renderer(visit.address, f"/fits/{disease['fit']}", dict(asked))
        content += results.laid_out(
            renderer, await renderer.view(visit.api, "disease"), await _marking(visit, board, disease)
        )
    return Page(name, [*content, *widgets.credit(board)], live=board["status"] != "done")


async def page(visit: Visit, board_id: str) -> Page:
    path = f"/boards/{board_id}"
    board = await visit.api.get(path)
    if "disease" in visit.address.query:
        return await _one_disease(visit, board, _disease(board, visit.address.query["disease"]))
    renderer, done = Renderer(visit.address, path), board["status"] == "done"
    view, actions, below = (
        await renderer.view(visit.api, "board"),
        list[Any](share_button(visit, "boards", board)),
        list[Any](),
    )
    if done:
        links = [
            html.A(
                f"{name}.csv",
                href=f"{API_PREFIX}{path}/{name}?format=csv&bom=true&names=true",
                download="",
                className="button",
            )
            for name in BOARD_TABLES
        ]
        below = [widgets.card("Tables", html.Div(links, className="row")), *results.publishing(board, "boards")]
        actions += [widgets.link_button("Add new data", f"{path}/update")] if board["mine"] else []
        actions.append(
            html.A(
                "Download briefing", href=f"{API_PREFIX}{path}/briefing.html", download="", className="button primary"
            )
        )
    left = sum(own["status"] in ("queued", "running") for own in board["diseases"])
    waiting = (
        []
        if done
        else [
            widgets.notice(f"Still working on {counted(left, 'disease')}."),
            *(await progress.readiness_notices(visit)),
        ]
    )
    columns = [
        html.Div([renderer.block(block) for block in blocks], className="card side")
        for blocks in (view.main, view.side)
    ]
    content = [
        widgets.heading(board["name"], marks=widgets.badges(board), actions=actions),
        html.Div(waiting, className="stack"),
        html.Div(columns, className="split board"),
        *map(renderer.block, view.below),
        *below,
        *widgets.credit(board),
    ]
    return Page(board["name"], content, live=not done)

"""The callbacks: an address gives a page, a changed field gives an address, and a button runs an action."""

import logging
import re
import time
from collections.abc import Awaitable, Callable
from typing import Any

from dash import ALL, ClientsideFunction, Dash, Input, Output, State, ctx, html, no_update

from arealis.errors import InputError, InvalidError
from arealis_dashboard import labels, shell, widgets
from arealis_dashboard.address import Address
from arealis_dashboard.api import Api, Json, RefusedError
from arealis_dashboard.page import ACTIONS, Page, Visit
from arealis_dashboard.pages import account, admin, board, compare, data, home, model, plan, results, update, upload

_ID = "([0-9a-f]{32})"
_PAGES: dict[str, Callable[..., Awaitable[Page]]] = {
    "/": home.page,
    "/new": upload.page,
    f"/datasets/{_ID}": data.page,
    f"/datasets/{_ID}/model": model.page,
    f"/fits/{_ID}": results.page,
    f"/fits/{_ID}/data": plan.page,
    f"/boards/{_ID}": board.page,
    f"/(fits|boards)/{_ID}/update": update.page,
    "/compare": compare.page,
    "/account": account.page,
    "/admin": admin.page,
}
_UNEXPECTED = "Arealis failed unexpectedly. The server's log says where."

log = logging.getLogger(__name__)


def _reason(refusal: InputError, label: str = "") -> str:
    if isinstance(refusal, InvalidError):
        return labels.faults_in_words(refusal.faults, label)
    return labels.in_words(str(refusal))


def _refusal(address: Address, message: str) -> Page:
    again = [widgets.link_button("Open this page afresh", address.path)] if address.query else []
    ways = html.Div([*again, widgets.link_button("Go to the home page", "/")], className="row")
    return Page("Cannot be shown", [widgets.heading("This cannot be shown"), widgets.notice(message, "error"), ways])


async def _page(visit: Visit) -> Page:
    for pattern, make in _PAGES.items():
        if found := re.fullmatch(pattern, visit.address.path):
            return await make(visit, *found.groups())
    raise RefusedError("There is no page at this address.")


def connect(site: Dash) -> None:
    """Callbacks are async because a plain one would block the server's event loop."""

    def api() -> Api:
        return Api(site.server.state.api, ctx.headers)

    async def draw(asked: Json) -> tuple[Any, Any, Any]:
        address, session = Address.parse(asked["url"]), {"accounts": False, "user": None}
        try:
            session = await api().get("/session")
            page = await _page(Visit(api(), address, session))
        except InputError as refusal:
            if asked.get("undo"):  # a field was given a bad value: say so, and keep the other choices
                reason = _reason(refusal, asked.get("label", ""))
                return await draw({"url": asked["undo"], "refused": reason, "at": asked["at"]})
            page = _refusal(address, _reason(refusal))
        except Exception:  # or the browser would wait for ever
            log.exception("A page could not be drawn.")
            page = _refusal(address, _UNEXPECTED)
        # The id keeps a page's elements, and the focus, from one drawing to the next, but not between pages.
        content = html.Div(page.content, id=f"at:{address.path}", className="stack")
        return shell.bar(page, session), content, asked | {"title": page.title, "live": page.live}

    @site.callback(
        Output("bar", "children"), Output("page", "children"), Output("shown", "data"), Input("address", "data")
    )
    async def show(asked: Json | None) -> tuple[Any, Any, Any]:
        return await draw(asked) if asked else (no_update, no_update, no_update)

    @site.callback(
        Output("outcome", "data"),
        Input("action", "data"),
        State({"field": ALL}, "id"),
        State({"field": ALL}, "value"),
        prevent_initial_call=True,
    )
    async def act(asked: Json, fields: list[Json], values: list[Any]) -> Json:
        form = {field["field"]: value for field, value in zip(fields, values, strict=True)}
        try:
            visit = Visit(api(), Address.parse(asked["url"]), await api().get("/session"), form)
            outcome = await ACTIONS[asked["name"]](visit, **asked["arguments"])
        except InputError as refusal:
            return {"message": _reason(refusal), "failed": True, "at": time.time()}
        except Exception:
            log.exception("An action failed.")
            return {"message": _UNEXPECTED, "failed": True, "at": time.time()}
        return {
            "go": outcome.go and str(outcome.go),
            "message": outcome.message,
            "stays": outcome.stays,
            "at": time.time(),
        }

    in_browser: dict[str, list[Any]] = {
        "start": [Input("page", "id")],
        "shown": [Input("shown", "data")],
        "acted": [Input("outcome", "data")],
        "changed": [
            Input({"live": ALL}, "value"),
            Input({"flag": ALL}, "checked"),
            State({"live": ALL}, "data-shown"),
            State({"flag": ALL}, "data-shown"),
        ],
    }
    for name, dependencies in in_browser.items():
        site.clientside_callback(ClientsideFunction("arealis", name), *dependencies)

"""Small components that pages share."""

import json
from collections.abc import Sequence
from typing import Any

from dash import html

from arealis_dashboard.address import Address
from arealis_dashboard.api import Json
from arealis_dashboard.labels import in_words
from arealis_dashboard.page import Action

_SHORT = 14  # characters


def aria(**attributes: str) -> dict[str, Any]:
    return {f"aria-{name}": value for name, value in attributes.items()}


def data(**attributes: Any) -> dict[str, Any]:
    """Attributes that the scripts in assets/ read, as JSON."""
    return {f"data-{name}": json.dumps(value, separators=(",", ":")) for name, value in attributes.items()}


def button(label: str, perform: Action, look: str = "", about: str = "", **arguments: Any) -> html.Button:
    """`about` tells a screen reader which of several like buttons this is."""
    named = aria(label=f"{label} {about}") if about else {}
    asked = data(action={"name": perform.__name__, "arguments": arguments})
    return html.Button(label, type="button", className=f"button {look}", **asked, **named)


def link_button(label: str, target: Address | str, look: str = "", about: str = "") -> html.A:
    named = aria(label=f"{label} {about}") if about else {}
    return html.A(label, href=str(target), className=f"button {look}", **named)


def form(fields: list[Any], label: str, perform: Action, *others: Any, **arguments: Any) -> html.Form:
    submit = html.Button(label, type="submit", className="button primary")
    asked = data(submit={"name": perform.__name__, "arguments": arguments})
    return html.Form([*fields, submit, *others], className="row form", **asked)


def badge(text: str, tone: str = "plain") -> html.Span:
    return html.Span(text, className=f"badge {tone}")


def badges(item: Json) -> list[html.Span]:
    """What must be said wherever a data set or a fit is named."""
    unconverged = item.get("summary") and not item["summary"]["converged"]
    below = item["spec"].get("report", {}).get("withhold_below") if item.get("summary") or "diseases" in item else None
    return [
        *([badge(f"Counts under {below} withheld")] if below else []),
        *([badge("Simulated data", "simulated")] if item["simulated"] else []),
        *([badge("Not converged", "error")] if unconverged else []),
        *([badge("Shared" if item["mine"] else f"Shared by {item['owner']}")] if item.get("shared") else []),
    ]


def heading(title: str, note: str = "", marks: Sequence[Any] = (), actions: Sequence[Any] = ()) -> html.Div:
    words = [html.Div([html.H1(title), *marks], className="row"), *([html.P(note, className="quiet")] if note else [])]
    return html.Div([html.Div(words), html.Div(list(actions), className="row actions")], className="heading")


def notice(text: str, tone: str = "plain", *extras: Any) -> html.Div:
    role = "alert" if tone == "error" else "note"
    return html.Div([html.P(in_words(text)), *extras], className=f"notice {tone}", role=role)


def card(title: str, *content: Any, note: str = "") -> html.Section:
    head = [html.H2(title), *([html.P(note, className="quiet")] if note else [])]
    return html.Section([html.Div(head), *content], className="card stack")


def fold(title: str, *content: Any, start_open: bool = False, note: str = "") -> html.Details:
    body = html.Div(list(content), className="stack")
    opened: Json = {"open": True} if start_open else {}
    return html.Details(
        [html.Summary([title, html.Span(note, className="quiet")]), body],
        id=f"fold:{title}",
        className="card fold",
        **opened,
    )


def _fit_of(cell: Any) -> str | None:
    """A number or a date stays on one line. Longer text wraps, so that no column is pushed out of sight."""
    return "short" if isinstance(cell, str) and len(cell) <= _SHORT and any(map(str.isdigit, cell)) else None


def table(label: str, columns: Sequence[str], rows: Sequence[Sequence[Any]], look: str = "") -> html.Div:
    head = html.Thead(html.Tr([html.Th(column, scope="col") for column in columns]))
    body = html.Tbody([html.Tr([html.Td(cell, className=_fit_of(cell)) for cell in row]) for row in rows])
    scrolling: Json = {"tabIndex": 0, "role": "group", **aria(label=label)} if "scrolls" in look else {}
    return html.Div(html.Table([head, body], **aria(label=label)), className=f"table {look}", **scrolling)


def tabs(label: str, links: dict[str, Address], current: str, look: str) -> html.Nav:
    items = [
        html.A(text, href=str(target), **aria(current="true" if text == current else "false"))
        for text, target in links.items()
    ]
    return html.Nav(items, className=look, **aria(label=label))


def credit(item: Json) -> list[html.P]:
    return [html.P(item["credit"], className="quiet credit")] if item["credit"] else []


def when(timestamp: str | None) -> str:
    return f"{timestamp[:10]} {timestamp[11:16]} UTC" if timestamp else "Never"


def pager(address: Address, listing: Json) -> html.Div:
    """Links to the neighbouring pages of one of the API's lists."""
    offset, limit = listing["offset"], listing["limit"]
    ways = {"Newer": offset - limit, "Older": offset + limit}
    links = [
        link_button(label, address.moved({"offset": str(max(start, 0))}))
        for label, start in ways.items()
        if -limit < start < listing["total"]
    ]
    return html.Div(links, className="row")

"""The frame round every page: the bar, with the guided path and the account."""

from typing import Any

import dash_mantine_components as dmc
from dash import dcc, html

from arealis_dashboard import labels, widgets
from arealis_dashboard.api import Json
from arealis_dashboard.page import Page
from arealis_dashboard.pages.account import sign_out

_STEPS = ("Data", "Model", "Results")
_BLUES = ["#eef4fa", "#dbe8f4", "#b5cfe8", "#8cb4db", "#6a9dd0", "#3f7cba", "#1f5a96", "#1a4d81", "#15406b", "#103355"]
_THEME = {
    "fontFamily": "Inter, system-ui, sans-serif",
    "colors": {"arealis": _BLUES},
    "primaryColor": "arealis",
    "defaultRadius": 6,
    "black": "#1c2733",
    "respectReducedMotion": True,
}


def layout() -> dmc.MantineProvider:
    return dmc.MantineProvider(
        [
            html.A("Skip to the content", href="#page", className="skip"),
            html.Header(id="bar", className="bar"),
            html.Main(id="page", tabIndex=-1),
            html.Div(id="toast", role="status"),
            html.Div(id="labels", **widgets.data(keys=labels.KEY_PATTERN, mentions=labels.mentions())),
            *(dcc.Store(id=name) for name in ("address", "shown", "action", "outcome")),
        ],
        theme=_THEME,
        forceColorScheme="light",
    )


def _path(page: Page) -> html.Nav:
    steps: list[Any] = []
    for number, step in enumerate(_STEPS, start=1):
        label: list[Any] = [html.Span(number, className="step-number"), step]
        if step == page.step:
            steps.append(html.Span(label, className="step", **widgets.aria(current="step")))
        elif step in page.step_links:
            steps.append(html.A(label, href=page.step_links[step], className="step"))
        else:
            steps.append(html.Span(label, className="step"))
    return html.Nav(steps, className="steps", **widgets.aria(label="Steps"))


def bar(page: Page, session: Json) -> list[Any]:
    links: list[Any] = [html.A("Your work", href="/"), html.A("API", href="/api/v1/docs")]
    if user := session["user"]:
        links += [html.A("People", href="/admin")] if user["admin"] else []
        links += [html.A(user["name"], href="/account"), widgets.button("Sign out", sign_out, look="quiet")]
    return [
        html.A([html.Img(src="/assets/logo.svg", alt=""), "Arealis"], href="/", className="brand"),
        _path(page) if page.step else html.Div(),
        html.Nav(links, className="bar-links", **widgets.aria(label="Site")),
    ]

"""Giving a newer table to a finished fit or board. assets/upload.js posts it straight to the API."""

from dash import html

from arealis_dashboard import widgets
from arealis_dashboard.page import Page, Visit
from arealis_dashboard.pages import upload


async def page(visit: Visit, kind: str, item: str) -> Page:
    fit = await visit.api.get(path := f"/{kind}/{item}")
    new = f"periods after {fit['periods'][-1]}" if kind == "fits" else "new periods"
    table = upload.drop("table", "Newer table", f"The whole file, or only the {new}")
    populations = upload.drop("populations", "Populations", "Only if they are a table of their own, and have changed")
    form = upload.form(
        [html.Div([table, populations], className="drops")],
        "Update the analysis",
        "card stack",
        method="POST",
        path=f"{path}/updates",
        needs={"table": "Choose the newer table."},
        opens=f"/{kind}",
    )
    note = f"It is read with the same choices, as a new {kind.removesuffix('s')}. This one is kept."
    heading = widgets.heading(f"Add new data to {fit['name']}", note, actions=[widgets.link_button("Cancel", path)])
    return Page("Add new data", [html.Div([heading, form], className="stack column")])

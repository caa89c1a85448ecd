"""The start of the path: upload files or pick an example. assets/upload.js posts the files straight to the API."""

from typing import Any

from dash import html

from arealis_dashboard import widgets
from arealis_dashboard.api import Json
from arealis_dashboard.page import Outcome, Page, Visit, action


@action
async def use_example(visit: Visit, name: str) -> Outcome:
    dataset = await visit.api.call("POST", f"/examples/{name}/dataset")
    if dataset["diseases"]:
        return Outcome(f"/boards/{(await visit.api.call('POST', '/boards', {'dataset': dataset['id']}))['id']}")
    return Outcome(f"/datasets/{dataset['id']}")


def drop(role: str, title: str, hint: str) -> html.Div:
    return html.Div(className="drop", **widgets.data(drop={"role": role, "title": title, "hint": hint}))


def form(drops: list[Any], label: str, look: str, **send: Any) -> html.Form:
    """`send` has the `method` and `path` to call, what to say if it has none of the files that it `needs`, and the
    kind of page that the answer `opens`; with none, the page is drawn again, and the key of the address that it
    `sets` takes the answer's first name."""
    submit = html.Div(html.Button(label, type="submit", className="button primary"), className="row")
    return html.Form(
        [*drops, html.Div(id="upload-status", role="alert"), submit],
        id="upload",
        className=look,
        **widgets.data(send=send),
    )


def populations_form(dataset_id: str) -> html.Form:
    drops = [drop("populations", "Populations", "A table by region, as its publisher gives it")]
    path, needs = f"/datasets/{dataset_id}/populations", {"populations": "Choose a table of populations."}
    return form(drops, "Use these populations", "stack", method="PUT", path=path, needs=needs)


def lookup_form(fit_id: str) -> html.Form:
    drops = [drop("lookup", "Lookup", "A table with a column of regions, by id or name, and one of their groups")]
    needs = {"lookup": "Choose a table that gives each region's group."}
    return form(
        drops, "Use these groups", "stack", method="POST", path=f"/fits/{fit_id}/groups", needs=needs, sets="by"
    )


def _example(example: Json) -> html.Section:
    return html.Section(
        [
            html.Div([html.H3(example["title"]), *widgets.badges(example)], className="row"),
            html.P(example["description"]),
            *widgets.credit(example),
            widgets.button("Use this example", use_example, about=example["title"], name=example["name"]),
        ],
        className="card stack example",
    )


async def page(visit: Visit) -> Page:
    main_files = [
        drop("table", "Table", "Counts, rates or single cases: CSV, Excel, Parquet, SAS or Stata"),
        drop(
            "regions",
            "Map",
            "GeoJSON, GeoPackage, TopoJSON or a shapefile. Not needed for US states, US counties or countries",
        ),
    ]
    other_files = [
        drop("populations", "Populations", "If they are in a table of their own"),
        drop("reference_rates", "Reference rates", "To standardise against outside rates"),
        drop("neighbours", "Neighbours", "GAL, INLA graph, GeoBUGS or an edge list"),
    ]
    upload = form(
        [
            html.Div(main_files, className="drops"),
            html.Details([html.Summary("More files, if you have them"), html.Div(other_files, className="drops")]),
        ],
        "Upload and check",
        "card stack",
        method="POST",
        path="/datasets",
        needs={"table regions": "Choose a table, and a map unless its regions are built in."},
        opens="/datasets",
    )
    note = "Drop a table, and its map if you have one, to map risk, change and outliers. The files stay on this server."
    content = [
        widgets.heading("Where is risk high, and where is it changing?", note),
        upload,
        html.H2("Or try an example", className="section-title"),
        html.Div([_example(example) for example in await visit.api.get("/examples")], className="examples"),
    ]
    return Page("New analysis", [html.Div(content, className="stack column")], step="Data")

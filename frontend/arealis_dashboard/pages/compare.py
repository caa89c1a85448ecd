"""Several fits of one data set, side by side."""

from collections import Counter
from typing import Any

from dash import html

from arealis import wording
from arealis.service.guard import API_PREFIX
from arealis.spec import parse_spec
from arealis_dashboard import fields, widgets
from arealis_dashboard.address import Address
from arealis_dashboard.api import Json, RefusedError
from arealis_dashboard.labels import LABELS, label_of
from arealis_dashboard.page import Page, Visit
from arealis_dashboard.pages import progress

_CLEAR = 2  # standard errors
_CRITERIA = {
    "held_out": "Held-out score",
    "loo": "PSIS-LOO",
    "pareto_k_high": "High Pareto k",
    "waic": "WAIC",
    "waic_difference": "WAIC difference",
    "waic_difference_se": "Its standard error",
    "dic": "DIC",
    "p_d": "pD",
    "dawid_sebastiani": "Dawid-Sebastiani",
    "moran_st": "Moran's I",
}
_SCORED_ON = {
    "loo": "Each fit is scored on how well it would predict each observation left out of it (PSIS-LOO).",
    "held_out": "Each fit is scored on the same values, hidden from it (the held-out score), because single "
    "observations sway these fits too much for PSIS-LOO.",
}


def _settings(section: Json, path: str = "") -> dict[str, str]:
    """A spec's values as text, by dotted key."""
    settings: dict[str, str] = {}
    for name, value in section.items():
        if isinstance(value, dict) and path + name not in LABELS:
            settings |= _settings(value, f"{path}{name}.")
        else:
            settings[path + name] = _written(value)
    return settings


def _written(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_written(part)}" for name, part in value.items()) or "none"
    if isinstance(value, list):
        return ", ".join(_written(part).replace("_", " ") for part in value) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "automatic" if value is None else f"{value:g}" if isinstance(value, float) else str(value)


def _differences(fits: list[Json]) -> dict[str, str]:
    """For each fit, its value of every setting on which the fits disagree."""
    settings = []
    for fit in fits:
        spec = parse_spec(fit["spec"])
        covariates = ", ".join(term.name + (" by season" if term.by_season else "") for term in spec.covariate_terms)
        settings.append(_settings(spec.model_dump(exclude={"recommended"}) | {"covariates": covariates or "none"}))
    keys = [key for key in settings[0] if len({each.get(key) for each in settings}) > 1]
    return {
        fit["id"]: " · ".join(f"{label_of(key)}: {each.get(key, 'automatic')}" for key in keys)
        for fit, each in zip(fits, settings, strict=True)
    }


def _told_apart(fits: list[Json]) -> list[Json]:
    """Fits that share a name are numbered from the oldest."""
    uses, seen, named = Counter(fit["name"] for fit in fits), Counter[str](), {}
    for fit in sorted(fits, key=lambda fit: fit["created"]):
        seen[name := fit["name"]] += 1
        named[fit["id"]] = f"{name} (no. {seen[name]})" if uses[name] > 1 else name
    return [fit | {"name": named[fit["id"]]} for fit in fits]


def _name(fit: Json) -> html.Div:
    link = html.A(fit["name"], href=f"/fits/{fit['id']}")
    return html.Div([link, *widgets.badges(fit | {"simulated": False}), *progress.status(fit)], className="row")


def _verdict(row: Json, best: Json) -> str:
    if not (row["converged"] and best["converged"]):
        return "Not converged: no verdict"
    if row is best:
        return "Predicts best"
    clear = row["difference"] > _CLEAR * row["difference_se"]
    return "Clearly worse" if clear else "No clear difference"


async def _comparison(visit: Visit, fits: dict[str, Json]) -> list[Any]:
    try:
        rows = await visit.api.get("/comparison", fit=list(fits))
    except RefusedError as refusal:
        return [widgets.notice(str(refusal), "warning")]
    best, differences = rows[0], _differences(list(fits.values()))
    ranked = [
        [
            [_name(fits[row["fit"]]), html.P(differences[row["fit"]], className="quiet")],
            _verdict(row, best),
            *(wording.number(row[key]) for key in ("difference", "difference_se")),
            "" if row["coverage_95"] is None else f"{row['coverage_95']:.0%}",
        ]
        for row in rows
    ]
    criteria = [[fits[row["fit"]]["name"], *(wording.number(row[key]) for key in _CRITERIA)] for row in rows]
    csv = f"{API_PREFIX}/comparison?format=csv&bom=true" + "".join(f"&fit={fit_id}" for fit_id in fits)
    note = (
        f"{_SCORED_ON[best['ranked_by']]} A gap of more than {_CLEAR} standard errors is clear. "
        "Between fits with no clear difference, prefer the simpler."
    )
    shaky = (
        "Some observations sway these fits so strongly that this ranking may be wrong, and not every fit has a "
        "held-out score to use instead. Fit those again for a ranking that holds."
    )
    columns = ["Fit", "Verdict", "Gap to the best", "Standard error", "Hidden values in 95% intervals"]
    return [
        widgets.card(
            "Which predicts best?",
            widgets.table("Comparison", columns, ranked, "numbers"),
            *([] if best["reliable"] else [widgets.notice(shaky, "warning")]),
            html.Div(html.A("Download as CSV", href=csv, download="", className="button"), className="row"),
            note=note,
        ),
        widgets.fold(
            "Advanced: all criteria",
            widgets.table("Criteria", ["Fit", *_CRITERIA.values()], criteria, "numbers"),
        ),
    ]


async def page(visit: Visit) -> Page:
    query = visit.address.query
    if not (query.get("dataset") or query.get("batch")):
        raise RefusedError("Choose 'Compare fits' beside a data set on the home page.")
    fits = (await visit.api.get("/fits", dataset=query.get("dataset"), batch=query.get("batch"), limit=50))["items"]
    if not fits:
        raise RefusedError("There are no such fits, or they have not been shared with you.")
    fits = _told_apart(fits)
    done = {fit["id"]: fit for fit in fits if fit["status"] == "done"}
    wanted = query["fits"].split(",") if "fits" in query else list(done)
    chosen = {fit_id: done[fit_id] for fit_id in wanted if fit_id in done}
    waiting = any(progress.is_under_way(fit) for fit in fits)
    model_step = Address(f"/datasets/{fits[0]['dataset']}/model")
    marks = widgets.badges({"simulated": fits[0]["simulated"]})
    another = widgets.link_button("Fit another model", model_step, "primary" if len(fits) < 2 else "")
    content = [widgets.heading(f"Compare fits of {fits[0]['dataset_name']}", marks=marks, actions=[another])]
    if unfinished := [html.Div(_name(fit), className="line") for fit in fits if fit["id"] not in done]:
        content.append(html.Div(unfinished, className="card list"))
    if waiting:
        content += await progress.readiness_notices(visit)
    elif len(done) > 2:
        names = {fit_id: f"{fit['name']} ({widgets.when(fit['created'])})" for fit_id, fit in done.items()}
        content.append(fields.several("fits", "Fits to compare", list(chosen), names))
    if len(chosen) > 1:
        content += await _comparison(visit, chosen)
    elif not waiting:
        content.append(widgets.notice("A comparison needs two finished fits of the same data."))
    links = {"Data": f"/fits/{fits[0]['id']}/data", "Model": str(model_step)}
    return Page("Compare fits", [html.Div(content, className="stack column")], "Results", links, live=waiting)

"""Every route refuses the anonymous and the other user. The list comes from the app, so a new route is on it."""

import re

import pytest
from fastapi.routing import iter_route_contexts

from arealis_dashboard.app import create_app
from tests.servers import Api
from tests.tiny_study import BRIEF, upload

PUBLIC = {"GET /health", "GET /ready", "GET /session", "POST /session"}
ADMIN_ONLY = {"GET /users", "POST /users", "PATCH /users/{user_id}", "DELETE /users/{user_id}", "GET /audit"}
LISTS = {"GET /datasets", "GET /fits", "GET /tokens", "GET /boards", "GET /deleted"}
NAMES_NOBODYS_WORK = {
    "GET /models",
    "GET /extras",
    "GET /families",
    "GET /examples",
    "POST /examples/{name}/dataset",
    "POST /datasets",
    "POST /tokens",
    "DELETE /session",
    "PUT /session/password",
    "GET /docs",
    "GET /docs/oauth2-redirect",
    "GET /openapi.json",
    "GET /static-offline-docs",
}
TEAMMATES_MAY_POST = {"POST /datasets/{dataset_id}/check", "POST /datasets/{dataset_id}/recommendation"}
TEAMMATES_MAY_POST |= {
    f"POST /fits/{{fit_id}}/{question}"
    for question in ("pooled", "contrast", "trends", "excess", "excess-checks", "excess-course")
}
TEAMMATES_MAY_POST |= {"POST /boards/{board_id}/marks"}


def naming_work_outside_the_path(ids):
    return {
        "POST /fits": [{"json": {"dataset": ids["dataset_id"]}}],
        "POST /boards": [{"json": {"dataset": ids["dataset_id"]}}],
        "POST /batches": [{"json": {"dataset": ids["dataset_id"], "models": ["car"]}}],
        "GET /comparison": [{"params": {"fit": ids["fit_id"]}}, {"params": {"batch": ids["batch"]}}],
    }


def routes_of(app):
    found = iter_route_contexts(app.routes)
    return sorted({f"{method} {route.path}" for route in found for method in (route.methods or {"GET"}) - {"HEAD"}})


def send(client, route, ids, prefix="", **request):
    method, template = route.split()
    path = re.sub(r"\{(\w+)[^}]*\}", lambda name: ids.get(name[1], "cells"), template)
    return client.request(method, prefix + path, **request or ({} if method == "GET" else {"json": {}}))


def hides_it(response):
    return response.status_code == 404 and "shared with you" in response.json()["error"]["message"]


@pytest.fixture(scope="module")
def site_app(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AREALIS_HOME", str(tmp_path_factory.mktemp("routes")))
        return create_app()


@pytest.fixture(scope="module")
def api_routes(site_app):
    (api,) = (route.app for route in site_app.routes if getattr(route, "path", "") == "/api/v1")
    return routes_of(api)


@pytest.fixture(scope="module")
def owner(team_server):
    return Api(team_server.url).sign_in(*team_server.add_user("route-owner"))


@pytest.fixture(scope="module")
def other(team_server):
    return Api(team_server.url).sign_in(*team_server.add_user("route-other"))


@pytest.fixture(scope="module")
def ids(owner):
    dataset = upload(owner)
    batch = owner.post("/batches", json={"dataset": dataset, "spec": BRIEF, "models": ["car"]}).json()
    assert owner.wait_for(batch["fits"][0]["id"])["status"] == "done"
    return {
        "dataset_id": dataset,
        "fit_id": batch["fits"][0]["id"],
        "board_id": owner.post("/boards", json={"dataset": dataset}).raise_for_status().json()["id"],
        "batch": batch["id"],
        "token_id": owner.post("/tokens", json={"name": "script"}).json()["id"],
        "user_id": owner.get("/session").json()["user"]["id"],
    }


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer arealis_x"}, {"Cookie": "arealis_session=x"}])
def test_the_anonymous_are_refused(team_server, site_app, api_routes, ids, headers):
    stranger = Api(team_server.url, headers=headers | {"Origin": team_server.url})
    assert {route for route in api_routes if send(stranger, route, ids).status_code != 401} == PUBLIC

    pages = routes_of(site_app)
    assert "POST /_dash-update-component" in pages
    served = {route for route in [*pages, "GET /"] if send(stranger, route, ids, team_server.url).status_code != 401}
    assert all(route.startswith(("GET /sign-in", "GET /assets/")) for route in served), served


@pytest.mark.parametrize("who", ["a teammate", "an admin"])
def test_private_work_is_refused_to_everyone_else(team_server, api_routes, other, ids, who):
    client = other if who == "a teammate" else team_server.client
    indirect = naming_work_outside_the_path(ids)
    for route in set(api_routes) - PUBLIC - NAMES_NOBODYS_WORK:
        if re.search(r"\{(fit|dataset|board)_id\}", route):
            assert hides_it(send(client, route, ids)), route
        elif route in indirect:
            assert all(hides_it(send(client, route, ids, **request)) for request in indirect[route]), route
        elif route in LISTS:
            assert not any(item in send(client, route, ids).raise_for_status().text for item in ids.values()), route
        elif route in ADMIN_ONLY:
            assert send(other, route, ids).status_code == 403, route
        else:
            assert route in ("DELETE /tokens/{token_id}", "POST /deleted/{item_id}/restore"), (
                f"Say above who may use {route}."
            )
            assert send(client, route, ids).status_code == 404


@pytest.mark.parametrize(("kind", "unshared"), [("fit", "dataset"), ("dataset", "fit"), ("board", "dataset")])
def test_sharing_opens_that_item_for_reading_and_nothing_more(api_routes, owner, other, ids, kind, unshared):
    item = f"/{kind}s/{ids[f'{kind}_id']}"
    owner.patch(item, json={"shared": True}).raise_for_status()
    try:
        assert other.get(item).json()["mine"] is False
        assert ids[f"{kind}_id"] in other.get(f"/{kind}s").text
        for route in api_routes:
            if f"{{{unshared}_id}}" in route:
                assert hides_it(send(other, route, ids)), route
            elif f"{{{kind}_id}}" in route:
                response = send(other, route, ids)
                reads = route.startswith("GET") or route in TEAMMATES_MAY_POST
                assert not hides_it(response), route
                assert (response.status_code == 403) != reads, route
    finally:
        owner.patch(item, json={"shared": False}).raise_for_status()
    assert hides_it(other.get(item))


@pytest.mark.parametrize("page", ["/", "/fits/{fit_id}", "/datasets/{dataset_id}", "/datasets/{dataset_id}/model"])
def test_the_dashboards_callback_shows_private_work_only_to_its_owner(team_server, owner, other, ids, page):
    owner.patch(f"/fits/{ids['fit_id']}", json={"name": "Confidential"})
    owner.patch(f"/datasets/{ids['dataset_id']}", json={"name": "Confidential"})
    callbacks = owner.get(f"{team_server.url}/_dash-dependencies").json()
    (output,) = (callback["output"] for callback in callbacks if "page.children" in callback["output"])
    call = {
        "output": output,
        "outputs": [dict(zip(("id", "property"), name.split("."), strict=True)) for name in output[2:-2].split("...")],
        "inputs": [{"id": "address", "property": "data", "value": {"url": page.format(**ids)}}],
    }
    shown = [client.post(f"{team_server.url}/_dash-update-component", json=call) for client in (owner, other)]
    assert ["Confidential" in response.raise_for_status().text for response in shown] == [True, False]

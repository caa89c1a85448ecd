"""The admin's page: who may sign in, and who did what."""

from typing import Any

from dash import html

from arealis_dashboard import fields, widgets
from arealis_dashboard.api import Json, RefusedError
from arealis_dashboard.page import Outcome, Page, Visit, action
from arealis_dashboard.pages.account import ACCOUNTS_OFF


@action
async def add_person(visit: Visit) -> Outcome:
    person = {"name": visit.form["person"].strip(), "password": visit.form["password"]}
    await visit.api.call("POST", "/users", person)
    return Outcome(message=f"{person['name']} can now sign in.")


@action
async def set_admin(visit: Visit, user_id: str, admin: bool) -> Outcome:
    await visit.api.call("PATCH", f"/users/{user_id}", {"admin": admin})
    return Outcome()


@action
async def reset_password(visit: Visit, user_id: str) -> Outcome:
    await visit.api.call("PATCH", f"/users/{user_id}", {"password": visit.form["reset"]})
    return Outcome("/admin", "The password is changed.")


@action
async def remove_person(visit: Visit, user_id: str, work: str) -> Outcome:
    await visit.api.call("DELETE", f"/users/{user_id}", work=work)
    return Outcome("/admin", "Removed.")


def _person(visit: Visit, person: Json) -> html.Div:
    name, user_id, cancel = person["name"], person["id"], widgets.link_button("Cancel", "/admin")
    if visit.address.query.get("reset") == user_id:
        field = fields.plain("reset", f"New password for {name}", secret="new-password")
        return html.Div(widgets.form([field], "Save", reset_password, cancel, user_id=user_id), className="line")
    words: list[Any] = [html.Strong(name), *([widgets.badge("Admin")] if person["admin"] else [])]
    actions: list[Any] = []
    if visit.address.query.get("remove") == user_id:
        words = [f"Remove {name}? Their data sets and fits can pass to you or be deleted."]
        actions = [
            widgets.button("Remove, and take their work", remove_person, user_id=user_id, work="take"),
            widgets.button("Remove, and delete it", remove_person, "danger", user_id=user_id, work="delete"),
            cancel,
        ]
    elif user_id != visit.session["user"]["id"]:
        role = "Make a member" if person["admin"] else "Make an admin"
        actions = [
            widgets.button(role, set_admin, "quiet", name, user_id=user_id, admin=not person["admin"]),
            widgets.link_button("Reset password", f"/admin?reset={user_id}", "quiet", name),
            widgets.link_button("Remove", f"/admin?remove={user_id}", "quiet", name),
        ]
    return html.Div([html.Div(words, className="row"), html.Div(actions, className="row actions")], className="line")


async def page(visit: Visit) -> Page:
    if not visit.accounts:
        raise RefusedError(ACCOUNTS_OFF)
    people = sorted((await visit.api.get("/users", limit=500))["items"], key=lambda person: person["name"].casefold())
    audit = await visit.api.get("/audit", limit=25, offset=visit.address.query.get("offset"))
    events = [
        [
            widgets.when(event["time"]),
            event["user"],
            event["action"].replace("_", " "),
            *(event[key] or "" for key in ("kind", "detail", "item")),
        ]
        for event in audit["items"]
    ]
    newcomer = [fields.plain("person", "Name"), fields.plain("password", "First password", secret="new-password")]
    content = [
        widgets.heading("People", "An admin manages accounts, but sees only the work that people share."),
        html.Div([_person(visit, person) for person in people], className="card list"),
        widgets.card(
            "Add a person", widgets.form(newcomer, "Add", add_person), note="Passwords have 12 characters or more."
        ),
        widgets.card(
            "Who did what",
            widgets.table("Audit log", ["When", "Who", "Did", "Kind", "Which", "Id"], events, "scrolls tall"),
            widgets.pager(visit.address, audit),
        ),
    ]
    return Page("People", [html.Div(content, className="stack column")])

"""A person's own page: their password and API tokens."""

from dash import html

from arealis_dashboard import fields, widgets
from arealis_dashboard.api import RefusedError
from arealis_dashboard.page import Outcome, Page, Visit, action

ACCOUNTS_OFF = "Accounts are off on this server."


@action
async def sign_out(visit: Visit) -> Outcome:
    await visit.api.call("DELETE", "/session")
    return Outcome("/sign-in")


@action
async def change_password(visit: Visit) -> Outcome:
    await visit.api.call("PUT", "/session/password", {"current": visit.form["current"], "new": visit.form["new"]})
    return Outcome(message="Your password is changed, and you are signed out everywhere else.")


@action
async def make_token(visit: Visit) -> Outcome:
    token = await visit.api.call("POST", "/tokens", {"name": visit.form["token"].strip()})
    return Outcome(message=f"Copy this token now; it is not shown again:\n{token['token']}", stays=True)


@action
async def revoke_token(visit: Visit, token_id: str) -> Outcome:
    await visit.api.call("DELETE", f"/tokens/{token_id}")
    return Outcome(message="The token no longer works.")


async def page(visit: Visit) -> Page:
    if not visit.accounts:
        raise RefusedError(ACCOUNTS_OFF)
    rows = [
        [
            token["name"],
            widgets.when(token["created"]),
            widgets.when(token["last_used"]),
            widgets.button("Revoke", revoke_token, "quiet", token["name"], token_id=token["id"]),
        ]
        for token in (await visit.api.get("/tokens", limit=500))["items"]
    ]
    passwords = [
        fields.plain("current", "Current password", secret="current-password"),
        fields.plain("new", "New password", secret="new-password"),
    ]
    content = [
        widgets.heading(visit.session["user"]["name"], "Your account"),
        widgets.card(
            "API tokens",
            html.Div([widgets.table("Tokens", ["Name", "Made", "Last used", "Action"], rows)] if rows else []),
            widgets.form([fields.plain("token", "What it is for")], "Make a token", make_token),
            note="A token lets a script act as you. Send it as the header “Authorization: Bearer TOKEN”.",
        ),
        widgets.card(
            "Password", widgets.form(passwords, "Change password", change_password), note="12 characters or more."
        ),
    ]
    return Page("Your account", [html.Div(content, className="stack column")])

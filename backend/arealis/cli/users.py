"""`arealis users`: the first admin, and a way back in for one who has lost their password."""

import sys
from typing import Annotated

import typer

from arealis.errors import InputError

app = typer.Typer(help="Add people and set passwords.", no_args_is_help=True)

_ACTOR = "command line"  # not a name that a person can have


def _ask_password() -> str:
    if sys.stdin.isatty():
        return typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    return sys.stdin.readline().rstrip("\r\n")


@app.command()
def add(name: str, admin: Annotated[bool, typer.Option("--admin", help="May add and remove people.")] = False) -> None:
    """Add a person. The password is asked for, or read from standard input."""
    from arealis.service import accounts
    from arealis.service.store import open_store

    store, secret = open_store(), _ask_password()
    with store.transaction() as session:
        user = accounts.add_user(session, _ACTOR, name, secret, admin)
    print(f"Added {user.name}.", file=sys.stderr)


@app.command()
def password(name: str) -> None:
    """Give a person a new password, which ends their sessions."""
    from arealis.service import accounts
    from arealis.service.store import open_store

    store, secret = open_store(), _ask_password()
    with store.transaction() as session:
        if (user := accounts.find_user(session, name)) is None:
            raise InputError(f"There is nobody called '{name}'.")
        accounts.set_password(session, _ACTOR, user, secret)
    print(f"Changed the password of {user.name}.", file=sys.stderr)

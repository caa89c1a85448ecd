"""What a page is given and what it gives back."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

from arealis_dashboard.address import Address
from arealis_dashboard.api import Api, Json


@dataclass(frozen=True)
class Visit:
    api: Api
    address: Address
    session: Json
    form: Json = field(default_factory=dict)

    @property
    def accounts(self) -> bool:
        return bool(self.session["accounts"])


@dataclass(frozen=True)
class Page:
    title: str
    content: list[Any]
    step: str | None = None  # of the guided path
    step_links: dict[str, str] = field(default_factory=dict)
    live: bool = False  # something is under way, so the page is drawn again every second


@dataclass(frozen=True)
class Outcome:
    """Of an action: where to go, if not to stay, and what to say."""

    go: Address | str | None = None
    message: str = ""
    stays: bool = False  # the message stays until it is dismissed


Action = Callable[..., Awaitable[Outcome]]
ACTIONS: dict[str, Action] = {}


def action(perform: Action) -> Action:
    """Make a function available to `widgets.button` and `widgets.form`."""
    ACTIONS[perform.__name__] = perform
    return perform

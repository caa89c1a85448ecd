"""Inputs. A live one writes its value to a key of the address; a plain one is read when its form is sent."""

from collections.abc import Iterable, Mapping
from typing import Any

import dash_mantine_components as dmc

from arealis_dashboard import widgets

Options = Mapping[str, str] | Iterable[str]

_SEARCH = {"function": "search"}  # in assets/search.js


def _live(key: str, label: str, value: Any, hint: str) -> dict[str, Any]:
    return {
        "id": {"live": key},
        "label": label,
        "value": value,
        "description": hint or None,
        **widgets.data(shown=value),
    }


def _choices(options: Options) -> list[dict[str, str]]:
    labelled = options if isinstance(options, Mapping) else {option: option for option in options}
    return [{"value": value, "label": label or "(blank)"} for value, label in labelled.items()]


def select(key: str, label: str, value: str | None, options: Options, hint: str = "", empty: str = "") -> dmc.Select:
    """With `empty`, the words for no choice, the field can be cleared."""
    choices = _choices(options)
    return dmc.Select(
        data=choices,
        placeholder=empty or None,
        clearable=bool(empty),
        allowDeselect=False,
        searchable=bool(empty) or len(choices) > 6,
        selectFirstOptionOnChange=True,
        limit=300,
        nothingFoundMessage="Nothing matches",
        filter=_SEARCH,
        clearButtonProps={"aria-label": f"Clear {label}", "aria-hidden": False, "tabIndex": 0},
        **_live(key, label, value or None, hint),
    )


def several(
    key: str, label: str, values: list[str], options: Options, hint: str = "", empty: str = "None"
) -> dmc.MultiSelect:
    placeholder = None if values else empty
    return dmc.MultiSelect(
        data=_choices(options),
        searchable=True,
        filter=_SEARCH,
        placeholder=placeholder,
        **_live(key, label, values, hint),
    )


def ticks(key: str, label: str, values: list[str], options: Mapping[str, tuple[str, str]]) -> dmc.CheckboxGroup:
    boxes = [dmc.Checkbox(value=value, label=name, description=hint, mt=8) for value, (name, hint) in options.items()]
    return dmc.CheckboxGroup(boxes, **_live(key, label, values, ""))


def number(key: str, label: str, value: float | None, hint: str = "", empty: str = "") -> dmc.NumberInput:
    shown = "" if value is None else value
    return dmc.NumberInput(
        debounce=True, hideControls=True, allowNegative=False, placeholder=empty, **_live(key, label, shown, hint)
    )


def text(key: str, label: str, value: str | None, hint: str = "", empty: str = "") -> dmc.TextInput:
    return dmc.TextInput(debounce=True, placeholder=empty, **_live(key, label, value or "", hint))


def flag(key: str, label: str, value: bool, hint: str = "") -> dmc.Checkbox:
    return dmc.Checkbox(
        id={"flag": key}, label=label, checked=value, description=hint or None, **widgets.data(shown=value)
    )


def plain(name: str, label: str, value: str = "", secret: str = "", required: bool = True) -> dmc.TextInput:
    """`secret` makes it a password, and tells the browser which: "current-password" or "new-password"."""
    hidden: Any = {"type": "password"} if secret else None
    return dmc.TextInput(
        id={"field": name}, label=label, value=value, inputProps=hidden, autoComplete=secret or "off", required=required
    )

"""A view's blocks as Dash components. Maps are drawn by assets/maps.js from what is set here."""

import json
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import quote

import pandas as pd
from dash import dcc, html

from arealis.intake.tables.table import distinct_names
from arealis.results import csv_text
from arealis.service.guard import API_PREFIX
from arealis.views.document import (
    AnyFigure,
    Block,
    Chart,
    Control,
    Files,
    Fold,
    Heatmap,
    Legend,
    Map,
    Move,
    SmallMaps,
    Statement,
    Table,
    View,
)
from arealis.views.interactive import chart_figure, heatmap_figure
from arealis_dashboard import fields, widgets
from arealis_dashboard.address import Address
from arealis_dashboard.api import Api, Json
from arealis_dashboard.labels import in_words

_FOR_PEOPLE = {"format": "csv", "bom": "true", "names": "true"}
_GRAPH: Any = {"displayModeBar": False, "showSendToCloud": False, "responsive": True}


def _legend(legend: Legend) -> html.Div:
    swatches = [
        html.Span(html.Span(label), style={"background": colour})
        for colour, label in zip(legend.ramp, [*legend.breaks, ""], strict=False)
    ]
    keys = [
        html.Span([html.Span(className=f"swatch as-{key.style}", style={"color": key.colour}), key.label])
        for key in legend.keys
    ]
    scale = [html.Div(legend.title), *([html.Div(swatches, className="ramp")] if swatches else [])]
    return html.Div([html.Div(scale), html.Div(keys, className="keys")], className="legend")


@dataclass(frozen=True)
class Renderer:
    address: Address
    source: str  # the API's path for the fit, preview or data set shown
    query: dict[str, str] = field(default_factory=dict)  # what its figures and outline are asked for with

    @classmethod
    def of_dataset(cls, address: Address, dataset: Json, reading: Json) -> "Renderer":
        return cls(address, f"/datasets/{dataset['id']}", {"spec": json.dumps(reading, separators=(",", ":"))})

    @property
    def _shows_a_fit(self) -> bool:
        return self.source.startswith("/fits/") and not self.source.endswith("/preview")

    def _url(self, path: str, query: dict[str, str]) -> str:
        return str(Address(f"{API_PREFIX}{self.source}/{path}", query))

    async def view(self, api: Api, name: str) -> View:
        query = {"period": self.address.query.get("period")} | self.query
        return View.model_validate(await api.get(f"{self.source}/views/{name}", **query))

    def _href(self, move: Move) -> str:
        return str(self.address.moved(move))

    def control(self, control: Control) -> Any:
        key, label, value = control.key, control.label, control.value
        if control.style == "buttons":
            links = {text: self.address.moved({key: option}) for option, text in control.options.items()}
            return widgets.tabs(label, links, control.options[str(value)], "segments")
        if control.style == "text":
            return fields.text(key, label, None if value is None else str(value))
        if control.style == "number":
            number = None if control.optional and value is None else float(value or 0)
            return html.Div(
                fields.number(key, label, number, empty="All" * control.optional), className="inline narrow"
            )
        field = fields.select(key, label, str(value or ""), control.options, empty="None" if control.optional else "")
        return html.Div(field, className="inline roomy" if max(map(len, control.options.values())) > 11 else "inline")

    def files(self, files: Files) -> html.Div:
        """A hub's file must not start with a byte-order mark."""
        links = [
            html.A(
                label,
                href=self._url(route, query | ({"format": "csv"} if route == "hub-forecast" else _FOR_PEOPLE)),
                download="",
                className="button",
            )
            for label, (route, query) in files.links.items()
        ]
        note = [widgets.notice(files.note, "warning")] if files.note else []
        return html.Div(
            [*map(self.control, files.controls), html.Div(links, className="row"), *note], className="block stack"
        )

    def search(self, control: Control) -> Any:
        empty = f"{control.label} by name or id"
        return fields.select(control.key, control.label, str(control.value or ""), control.options, empty=empty)

    def _figure(self, figure: AnyFigure, body: Any, *foot: Any) -> html.Figure:
        words: list[Any] = [html.H2(figure.title)]
        if figure.subtitle and not isinstance(figure, Map):  # a map's changes with the slider, so the script writes it
            words.append(html.P(figure.subtitle, className="quiet"))
        saves = [
            html.A(
                kind.upper(),
                href=self._url(f"exports/{figure.name}.{kind}", figure.asked | self.query),
                download="",
                **widgets.aria(label=f"Save {figure.title} as {kind.upper()}"),
            )
            for kind in ("png", "svg")
            if self._shows_a_fit
        ]
        head = html.Figcaption([html.Div(words), html.Div(saves, className="saves")])
        return html.Figure([head, body, *foot], className=f"figure {figure.kind}")

    def _map_host(self, figure: Json, **settings: Any) -> html.Div:
        outline = self._url("outline", {} if self._shows_a_fit else self.query)
        return html.Div(className="map-host", **widgets.data(map={"outline": outline, "figure": figure, **settings}))

    def _map(self, figure: Map, selected: int | None) -> html.Figure:
        host = self._map_host(
            figure.model_dump(exclude={"legend"}),
            frames=self._url(f"figures/{figure.name}", self.query),
            selected=selected,
            clickable=self._shows_a_fit,
        )
        return self._figure(figure, host, _legend(figure.legend))

    def _small_maps(self, figure: SmallMaps) -> html.Figure:
        maps = [
            html.A(
                [html.Span(small.label), self._map_host(small.model_dump(include={"fills", "hatched"}), small=True)],
                href=self._href(small.move),
            )
            for small in figure.maps
        ]
        return self._figure(figure, _legend(figure.legend), html.Div(maps, className="small-maps"))

    def _graph(self, figure: Chart | Heatmap) -> html.Figure:
        if isinstance(figure, Chart):
            plot, height, legend = chart_figure(figure), figure.height, []
        else:
            plot, height, legend = heatmap_figure(figure), 50 + 13 * len(figure.rows), [_legend(figure.legend)]
        graph = dcc.Graph(figure=plot, config=_GRAPH, responsive=True, style={"height": height})
        return self._figure(figure, *legend, html.Div(graph, role="img", **widgets.aria(label=figure.title)))

    def _table(self, table: Table) -> html.Section:
        rows: list[list[Any]] = [[*row] for row in table.rows]
        for row, move in zip(rows, table.moves or [], strict=False):
            row[0] = html.A(row[0], href=self._href(move))
        for row, curve in zip(rows, table.curves or [], strict=False):
            row[1] = html.Img(src=curve, alt="")
        note = [html.P(table.subtitle, className="quiet")] if table.subtitle else []
        body = widgets.table(table.title, table.columns, rows, "numbers with-curves" if table.curves else "numbers")
        saves = [
            html.A(name, href=self._url(f"exports/{name}", self.query | {"bom": "true"}), download="")
            for name in table.downloads
        ]
        if not saves and self._shows_a_fit:
            text = quote("\ufeff" + csv_text(pd.DataFrame(table.rows, columns=distinct_names(table.columns))))
            label = widgets.aria(label=f"Save {table.title} as CSV")
            saves = [html.A("CSV", href=f"data:text/csv;charset=utf-8,{text}", download=f"{table.title}.csv", **label)]
        head = html.Div([html.H2(table.title), html.Div(saves, className="saves")], className="titled")
        return html.Section([head, *note, body], className="block")

    def _statement(self, statement: Statement) -> html.Section:
        link: list[Any] = [" ", html.A(statement.link, href=self._href(statement.move))] if statement.link else []
        text = in_words(statement.text)
        body: list[Any] = [*[html.H2(statement.title)] * bool(statement.title), html.P([text, *link])]
        return html.Section(body, className=f"block statement {statement.tone}")

    def block(self, block: Block, selected: int | None = None) -> Any:
        match block:
            case Map():
                return self._map(block, selected)
            case SmallMaps():
                return self._small_maps(block)
            case Chart() | Heatmap():
                return self._graph(block)
            case Table():
                return self._table(block)
            case Statement():
                return self._statement(block)
            case Fold():
                return html.Div(widgets.fold(block.title, self.grid(block.blocks)), className="wide")

    def grid(self, blocks: list[Block]) -> html.Div:
        return html.Div([self.block(block) for block in blocks], className="grid")

    def stage(self, view: View) -> html.Div:
        """The main figures, over the slider that moves them."""
        figures = html.Div([self.block(block, view.selected) for block in view.main], className="figures")
        slider = [html.Div(className="slider", **widgets.data(slider=view.slider.model_dump()))] if view.slider else []
        return html.Div([figures, *slider], className="card stage")

"""Figures as PNG or SVG files, drawn with Matplotlib so that no browser is needed."""

import io
import math
import textwrap
import threading
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any, Literal

import matplotlib as mpl
import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import ListedColormap, to_rgb, to_rgba_array
from matplotlib.figure import Figure, SubFigure
from matplotlib.ft2font import FT2Font
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from arealis.views import scales
from arealis.views.document import AnyFigure, Axis, Chart, Heatmap, Key, Legend, Map, Series, SmallMap, SmallMaps
from arealis.views.outline import Outline

PictureFormat = Literal["png", "svg"]
MEDIA_TYPES: dict[PictureFormat, str] = {"png": "image/png", "svg": "image/svg+xml"}

_WIDTH = 7.5  # inches
_HATCH = "////"
_STYLE: Any = {
    "font.size": 9,
    "text.parse_math": False,  # users' text stays text
    "text.color": scales.INK,
    "svg.fonttype": "none",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": scales.FAINT,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "hatch.linewidth": 0.4,
    "legend.frameon": False,
}
_style_in_use = threading.Lock()  # Matplotlib's style is global


def picture(figure: AnyFigure, outline: Outline, kind: PictureFormat, notes: Sequence[str] = ()) -> bytes:
    """`notes` go under the figure, where they cannot be parted from it."""
    with (
        _style_in_use,
        mpl.rc_context(_STYLE | {"font.family": _families(kind, figure, notes)}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        canvas = Figure(figsize=(_WIDTH, _height(figure, outline)), layout="constrained")
        canvas.suptitle("\n".join(filter(None, [figure.title, figure.subtitle])), x=0.01, ha="left", fontsize=11)
        if notes:
            footer = "\n".join(textwrap.fill(note, 135) for note in notes)
            canvas.supxlabel(footer, x=0.01, ha="left", fontsize=7.5)
            canvas.set_figheight(canvas.get_figheight() + 0.14 * (footer.count("\n") + 1))
        if isinstance(figure, Chart):
            _draw_chart(canvas.subplots(), figure)
        else:
            body, foot = np.ravel(
                canvas.subfigures(2, 1, height_ratios=[canvas.get_figheight() - 1.5, 0.7], squeeze=False)
            )
            if isinstance(figure, Map):
                _draw_map(body.subplots(), figure, outline, _paths(outline))
            elif isinstance(figure, Heatmap):
                _draw_heatmap(body.subplots(), figure)
            else:
                cells, paths = body.subplots(*_grid(figure), squeeze=False).ravel(), _paths(outline)
                for axes in cells:
                    axes.set_axis_off()
                for axes, small in zip(cells, figure.maps, strict=False):
                    _draw_map(axes, small, outline, paths)
                    axes.set_title(small.label, fontsize=9)
            _draw_legend(foot, figure.legend)
        file = io.BytesIO()
        canvas.savefig(file, format=kind, dpi=200)
    return file.getvalue()


def _families(kind: PictureFormat, figure: AnyFigure, notes: Sequence[str]) -> list[str]:
    """The usual font, and installed ones for any letters that it lacks. An SVG's viewer finds its own."""
    if kind == "svg":
        return ["sans-serif"]
    lacking = {ord(letter) for letter in figure.model_dump_json() + "".join(notes) if letter.isalpha()}
    lacking -= _letters(font_manager.findfont("DejaVu Sans"))
    families = ["DejaVu Sans"]
    # Matplotlib's own list is made once, and misses fonts that were installed later.
    for path in sorted(font_manager.findSystemFonts()) if lacking else ():
        with suppress(OSError, RuntimeError):
            if not lacking.isdisjoint(_letters(path)):
                font_manager.fontManager.addfont(path)
                families.append(FT2Font(path).family_name)
                lacking -= _letters(path)
    return families


@cache
def _letters(font: str) -> frozenset[int]:
    return frozenset(FT2Font(font).get_charmap())


def _grid(figure: SmallMaps) -> tuple[int, int]:
    columns = min(len(figure.maps), 4 if len(figure.maps) <= 12 else 6)
    return math.ceil(len(figure.maps) / columns), columns


def _height(figure: AnyFigure, outline: Outline) -> float:
    tallness = outline.height / max(outline.width, 1)
    if isinstance(figure, Chart):
        return 0.8 + figure.height / 100
    if isinstance(figure, Heatmap):
        return 2 + 0.11 * len(figure.rows)
    if isinstance(figure, Map):
        return 1.5 + float(np.clip(_WIDTH * tallness, 2, 5.5))
    rows, columns = _grid(figure)
    return 1.5 + rows * (0.25 + float(np.clip(_WIDTH / columns * tallness, 0.7, 2)))


def _paths(outline: Outline) -> list[Path]:
    return [Path.make_compound_path(*(Path(ring, closed=True) for ring in rings)) for rings in outline.rings]


def _draw_map(axes: Axes, figure: Map | SmallMap, outline: Outline, paths: list[Path]) -> None:
    border = (0.3 if len(paths) < 500 else 0.08) * (1 if isinstance(figure, Map) else 0.4)
    regions = PathCollection(paths, facecolors=figure.fills, edgecolors=scales.FAINT, linewidths=border)
    regions.set_transform(axes.transData)
    axes.add_collection(regions, autolim=False)

    def cover(chosen: list[int], hatch: str | None, width: float, colour: str = scales.INK) -> None:
        if chosen:
            path = Path.make_compound_path(*(paths[region] for region in chosen))
            axes.add_artist(PathPatch(path, fill=False, hatch=hatch, linewidth=width, edgecolor=colour))

    axes.add_collection(LineCollection(outline.frames, colors=scales.MUTED, linewidths=0.6))
    on_dark = {region for region in figure.hatched if sum(to_rgb(figure.fills[region])) < 1.3}
    cover(sorted(on_dark), _HATCH, 0, "white")
    cover(sorted(set(figure.hatched) - on_dark), _HATCH, 0)
    if isinstance(figure, Map):
        cover(figure.outlined, None, 1.4)
        for colour, borders in figure.borders.items():
            axes.add_collection(LineCollection(borders, colors=colour, lw=2.2, capstyle="round"))
        for colour, pairs in figure.lines.items():
            axes.add_collection(LineCollection([outline.centres[[*pair]] for pair in pairs], colors=colour, lw=0.5))
    axes.set(xlim=(-50, outline.width + 50), ylim=(outline.height + 50, -50), aspect="equal")
    axes.set_axis_off()


def _handle(key: Key) -> Artist:
    if key.style == "line":
        return Line2D([], [], color=key.colour, label=key.label)
    if key.style == "fill":
        return Patch(facecolor=key.colour, edgecolor=scales.FAINT, linewidth=0.3, label=key.label)
    hatch, width = (_HATCH, 0.3) if key.style == "hatch" else (None, 1.4)
    return Patch(fill=False, edgecolor=key.colour, hatch=hatch, linewidth=width, label=key.label)


def _draw_legend(foot: SubFigure, legend: Legend) -> None:
    ramp, keys = foot.subplots(1, 2, width_ratios=[3, 2] if legend.ramp else [1, 50])
    keys.set_axis_off()
    ramp.set_axis_off()
    if legend.keys:
        title = None if legend.ramp else legend.title
        handles = [_handle(key) for key in legend.keys]
        keys.legend(handles=handles, loc="center", ncols=1 if legend.ramp else 4, title=title)
    if legend.ramp:
        count = len(legend.ramp)
        ramp.pcolormesh(np.arange(count + 1), [0.35, 0.65], [np.arange(count)], cmap=ListedColormap(legend.ramp))
        ramp.set(xlim=(0, count), ylim=(0, 1))
        ramp.text(0, 0.72, legend.title)
        for position, label in enumerate(legend.breaks, start=1):
            ramp.text(position, 0.28, label, ha="center", va="top", fontsize=8)


def _draw_heatmap(axes: Axes, figure: Heatmap) -> None:
    colours = np.array([to_rgba_array(row) for row in figure.fills])
    axes.imshow(colours, aspect="auto", interpolation="nearest")
    axes.set_yticks(range(len(figure.rows)), figure.rows, fontsize=6)
    axes.set_xticks(list(figure.column_ticks), list(figure.column_ticks.values()), fontsize=7)


def _draw_series(axes: Axes, series: Series) -> None:
    x, y, lower, upper = (np.array(values or [], float) for values in (series.x, series.y, series.lower, series.upper))
    if series.style in ("points", "ranges"):
        axes.plot(x, y, "o", color=series.colour, markersize=2 if len(x) > 60 else 5, label=series.label)
        if lower.size:
            whiskers, at = (axes.hlines, y) if series.style == "ranges" else (axes.vlines, x)
            whiskers(at, lower, upper, color=series.colour)
        return
    dashes, width = ":" if series.style == "dashed" else "-", 0.6 if series.style == "thin" else 1.2
    axes.plot(x, y, dashes, color=series.colour, linewidth=width, label=series.label)
    if lower.size:
        axes.fill_between(x, lower, upper, color=series.colour, alpha=0.1 if dashes == ":" else 0.2, linewidth=0)


def _set_axis(drawn: mpl.axis.Axis, axis: Axis) -> None:
    drawn.set_label_text(axis.title)
    drawn.set_minor_locator(mpl.ticker.NullLocator())
    if axis.ticks:
        low, high = drawn.get_view_interval()
        ticks = [(at, label) for at, label in axis.ticks if low <= at <= high]
        drawn.set_ticks([at for at, _ in ticks], [label for _, label in ticks])


def _draw_chart(axes: Axes, chart: Chart) -> None:
    axes.set(xscale="log" if chart.x.log else "linear", yscale="log" if chart.y.log else "linear")
    for series in chart.series:
        _draw_series(axes, series)
    for start, end, colour in chart.shaded:
        axes.axvspan(start, end, color=colour, alpha=0.4, linewidth=0, zorder=0)
    for rule, at in ((axes.axvline, chart.x.reference), (axes.axhline, chart.y.reference)):
        if at is not None:
            rule(at, color=scales.FAINT, linewidth=0.7, zorder=0)
    axes.set(xlim=chart.x.limits, ylim=chart.y.limits)
    _set_axis(axes.xaxis, chart.x)
    _set_axis(axes.yaxis, chart.y)
    named = {line.get_label(): line for line in reversed(axes.lines) if not str(line.get_label()).startswith("_")}
    if len(named) > 1:
        axes.legend(handles=[*named.values()][::-1], loc="lower left", bbox_to_anchor=(0, 1), ncols=4)

"""Draws a section's plot as an SVG image."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from credit_worker.lab.report.section import Plot

_COLOURS = ("#2a6496", "#e08a2e", "#6b6b6b", "#3f8f5b", "#8a5aa8", "#b5483a")
_MAX_BARS, _MAX_LABEL = 30, 24


def svg(plot: Plot) -> bytes:
    """Labels stay text: dollars start no formula, and the browser finds the glyphs of any script."""
    settings: Any = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "lab"}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(7.5, 3.4), layout="constrained")
        axes = figure.subplots()
        (_over_time if plot.over_time else _bars if isinstance(plot.x[0], str) else _lines)(axes, plot)
        for (name, limit), style in zip((plot.limits or {}).items(), (":", "--"), strict=False):
            axes.axhline(limit, color="black", linestyle=style, linewidth=1, label=name)
        axes.update_datalim([(0, 0)], updatex=False)
        axes.autoscale_view()
        axes.set(xlabel=plot.x_label, ylabel=plot.y_label, axisbelow=True)
        if plot.in_percent:
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="y", color="#e4e4e4")
        if len(axes.get_legend_handles_labels()[1]) > 1:
            figure.legend(loc="outside upper right", ncols=4, frameon=False)
        image = io.BytesIO()
        figure.savefig(image, format="svg", metadata={"Date": None})
    return image.getvalue()


def _label(name: str) -> str:
    name = "".join(character if character.isprintable() else " " for character in name)
    return name if len(name) <= _MAX_LABEL else name[: _MAX_LABEL - 1] + "…"


def _bars(axes: Axes, plot: Plot) -> None:
    names = [_label(name) for name in plot.x[:_MAX_BARS]]
    places, width = np.arange(len(names)), 0.8 / len(plot.series)
    for index, (name, values) in enumerate(plot.series.items()):
        heights = np.array(values[:_MAX_BARS], dtype=float)
        axes.bar(places - 0.4 + (index + 0.5) * width, heights, width, label=name, color=_COLOURS[index])
    crowded = len(names) * max(map(len, names)) > 70
    axes.set_xticks(places, names, rotation=35 if crowded else 0, ha="right" if crowded else "center")
    if len(plot.x) > _MAX_BARS:
        axes.set_title(f"The first {_MAX_BARS} of {len(plot.x)}")


def _lines(axes: Axes, plot: Plot) -> None:
    for colour, (name, values) in zip(_COLOURS, plot.series.items(), strict=False):
        axes.plot(plot.x, np.array(values, dtype=float), label=name, color=colour)
    if plot.diagonal:
        axes.plot([0, 1], [0, 1], label="chance", color=_COLOURS[2], linestyle=":")
    for colour, (name, point) in zip(_COLOURS[1:], (plot.markers or {}).items(), strict=False):
        axes.plot(*point, "o", label=name, color=colour)
    axes.xaxis.set_major_formatter(PercentFormatter(1))


def _over_time(axes: Axes, plot: Plot) -> None:
    for colour, (name, values) in zip(_COLOURS, plot.series.items(), strict=False):
        axes.plot(np.array(values[: len(plot.x)], dtype=float), ".-", label=_label(name), color=colour)
    step = -(-len(plot.x) // 8)
    axes.set_xticks(range(0, len(plot.x), step), plot.x[::step])

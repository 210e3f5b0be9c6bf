"""Draw the B-plane as navigators do: T to the right, R down, and equal scales."""

from __future__ import annotations

import math
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse

from .flyby import FlybyReport

#: An ellipse smaller than this share of the picture gets an inset.
_TINY = 0.06
_BLUE, _RED, _SAND = "#1f5fa8", "#b3261e", "#d9b38c"


def draw(report: FlybyReport, radius: float | None, title: str) -> Figure:
    figure = Figure(figsize=(7, 7.6), layout="constrained")
    axes = figure.add_subplot()
    _contents(axes, report, radius)
    reach, extent = 3 * (report.smaa or 0), report.impact_radius or 0
    spans = [
        (min(-extent, b - reach), max(extent, b + reach))
        for b in (report.b_t, report.b_r)
    ]
    half = 0.6 * max(high - low for low, high in spans)
    middle = [(low + high) / 2 for low, high in spans]
    _view(axes, middle[0], middle[1], half)
    axes.set(xlabel="B·T (km)", ylabel="B·R (km)")
    axes.set_title(title, parse_math=False)
    axes.axhline(0, color="0.75", linewidth=0.6, zorder=0)
    axes.axvline(0, color="0.75", linewidth=0.6, zorder=0)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)

    if 0 < reach < _TINY * 2 * half:
        # The body lies one way from the aim point, so a corner to the side is free.
        left, top = report.b_t < middle[0], report.b_r > middle[1]
        inset = axes.inset_axes(
            (0.11 if left else 0.67, 0.67 if top else 0.07, 0.3, 0.3)
        )
        _contents(inset, report, radius)
        _view(inset, report.b_t, report.b_r, 1.15 * reach)
        inset.tick_params(labelsize=7)
        inset.locator_params(nbins=3)
        axes.annotate(
            "", (report.b_t, report.b_r), (0.5, 0.0 if top else 1.0), textcoords=inset.transAxes,
            arrowprops={"arrowstyle": "-", "color": "0.5", "linewidth": 0.6, "shrinkA": 16, "shrinkB": 8},
        )  # fmt: skip
    return figure


def _view(axes: Any, t: float, r: float, half: float) -> None:
    axes.set(xlim=(t - half, t + half), ylim=(r + half, r - half), aspect="equal")
    axes.ticklabel_format(useOffset=False)


def _contents(axes: Any, report: FlybyReport, radius: float | None) -> None:
    aim = report.b_t, report.b_r
    if radius and report.impact_radius:
        axes.add_patch(Circle((0, 0), radius, color=_SAND, label="body"))
        outline = {
            "fill": False,
            "color": _RED,
            "linestyle": "--",
            "label": "impact circle",
        }
        axes.add_patch(Circle((0, 0), report.impact_radius, **outline))
    axes.plot([0, aim[0]], [0, aim[1]], color="0.35", linewidth=0.8)
    axes.plot(*aim, "+", color="black", label="aim point")
    for n, style in ((1, "-"), (2, "--"), (3, ":")) if report.smaa else ():
        width, height = (2 * n * (axis or 0) for axis in (report.smaa, report.smia))
        angle = math.degrees(report.ellipse_angle or 0)
        outline = {"fill": False, "color": _BLUE, "linestyle": style, "label": f"{n}σ"}
        axes.add_patch(Ellipse(aim, width, height, angle=angle, **outline))

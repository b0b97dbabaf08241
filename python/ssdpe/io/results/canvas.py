# SPDX-License-Identifier: GPL-3.0-or-later
"""The few strokes that charts are made of, so that the report and the Qt display share them."""

import math
from typing import Literal, Protocol

import numpy as np

from ...numerics.arrays import FloatArray

INK, FAINT, GRID, PAPER = "#1f2933", "#66727f", "#e1e5ea", "#ffffff"
# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, GREEN, ORANGE, RED, PINK, SKY = "#0072b2", "#009e73", "#e69f00", "#d55e00", "#cc79a7", "#56b4e9"
CHARACTER_PX = 7.0  # about the mean width of the 12 px font

Anchor = Literal["start", "middle", "end"]


class Canvas(Protocol):
    """Pixels from the top left. Points are (n, 2)."""

    width: float
    height: float

    def line(self, points: FloatArray, colour: str) -> None: ...

    def dots(self, points: FloatArray, colour: str, radius: float) -> None: ...

    def ellipse(self, x: float, y: float, x_radius: float, y_radius: float, colour: str) -> None: ...

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None: ...

    def text(self, x: float, y: float, text: str, anchor: Anchor = "middle", colour: str = FAINT) -> None:
        """`y` is the middle of the line."""


def ticks(low: float, high: float, most: float) -> list[float]:
    """Round values between two bounds."""
    least_step = (high - low) / max(most, 2)
    decade = 10 ** math.floor(math.log10(least_step))
    step = next(decade * factor for factor in (1, 2, 5, 10, 20) if decade * factor >= least_step)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def span(values: FloatArray, least: float) -> tuple[float, float]:
    """Bounds with a margin round the finite values, at least `least` apart."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
    half = max(0.54 * (high - low), least / 2)
    return (low + high) / 2 - half, (low + high) / 2 + half


def legend(canvas: Canvas, colours: dict[str, str]) -> None:
    """Along the top edge, from the right."""
    x = canvas.width - 12
    for name, colour in reversed(colours.items()):
        x -= CHARACTER_PX * len(name)
        canvas.text(x, 10, name, "start")
        canvas.box(x - 13, 6, 9, 9, colour)
        x -= 22


def placeholder(canvas: Canvas, text: str) -> None:
    canvas.text(canvas.width / 2, canvas.height / 2, text)


class Axes:
    """A rectangle of the canvas with its scales. `equal` widens one range so that both scales agree."""

    def __init__(
        self, canvas: Canvas, x_range: tuple[float, float], y_range: tuple[float, float], equal: bool = False
    ) -> None:
        self.canvas = canvas
        self.left, self.top = 52.0, 24.0
        self.width, self.height = max(canvas.width - 66, 10), max(canvas.height - 62, 10)
        size = np.array([self.width, self.height])
        ranges = np.array([x_range, y_range], float)
        self.scale = size / (ranges[:, 1] - ranges[:, 0])
        if equal:
            self.scale[:] = self.scale.min()
        self._low = ranges.mean(axis=1) - size / self.scale / 2
        self._high = self._low + size / self.scale

    def pixels(self, values: FloatArray) -> FloatArray:
        return (values - self._low) * self.scale * (1, -1) + (self.left, self.top + self.height)

    def draw(self, x_title: str, y_title: str, x_ticks: bool = True) -> None:
        canvas, bottom = self.canvas, self.top + self.height
        for value in ticks(self._low[0], self._high[0], self.width / 55) if x_ticks else []:
            x = self.left + (value - self._low[0]) * self.scale[0]
            canvas.box(x, self.top, 1, self.height, GRID)
            canvas.text(x, bottom + 11, f"{value:.8g}")
        for value in ticks(self._low[1], self._high[1], self.height / 28):
            y = bottom - (value - self._low[1]) * self.scale[1]
            canvas.box(self.left, y, self.width, 1, GRID)
            canvas.text(self.left - 5, y, f"{value:.8g}", "end")
        canvas.text(self.left + self.width / 2, bottom + 28, x_title)
        canvas.text(4, 10, y_title, "start")

    def curve(self, values: FloatArray, colour: str) -> None:
        """Broken at each row with a NaN. A point between two breaks is a dot."""
        pixels = self.pixels(values)
        edges = np.flatnonzero(np.diff(np.isfinite(pixels).all(axis=1), prepend=False, append=False))
        starts, ends = edges[::2], edges[1::2]
        lone = ends - starts == 1
        for start, end in zip(starts[~lone], ends[~lone]):
            self.canvas.line(pixels[start:end], colour)
        self.canvas.dots(pixels[starts[lone]], colour, 1.5)

# SPDX-License-Identifier: GPL-3.0-or-later
"""A canvas that is written as inline SVG."""

from ...numerics.arrays import FloatArray
from .canvas import FAINT, Anchor
from .text import markup


class Svg:
    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        self._parts: list[str] = []

    def line(self, points: FloatArray, colour: str) -> None:
        path = " ".join(f"{x:.1f},{y:.1f}" for x, y in points.tolist())
        self._parts.append(f'<polyline points="{path}" fill="none" stroke="{colour}"/>')

    def dots(self, points: FloatArray, colour: str, radius: float) -> None:
        for x, y in points.tolist():
            self._parts.append(f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius}" fill="{colour}"/>')

    def ellipse(self, x: float, y: float, x_radius: float, y_radius: float, colour: str) -> None:
        shape = f'cx="{x:.1f}" cy="{y:.1f}" rx="{x_radius:.1f}" ry="{y_radius:.1f}"'
        self._parts.append(f'<ellipse {shape} fill="none" stroke="{colour}"/>')

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        shape = f'x="{x:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}"'
        self._parts.append(f'<rect {shape} fill="{colour}"/>')

    def text(self, x: float, y: float, text: str, anchor: Anchor = "middle", colour: str = FAINT) -> None:
        style = f'x="{x:.1f}" y="{y + 4:.1f}" text-anchor="{anchor}" fill="{colour}"'
        self._parts.append(f"<text {style}>{markup(text)}</text>")

    def element(self, title: str) -> str:
        opening = f'<svg viewBox="0 0 {self.width} {self.height}" role="img" aria-label="{markup(title)}">'
        return "\n".join([opening, *self._parts, "</svg>"])

# SPDX-License-Identifier: GPL-3.0-or-later
"""The display's panels and their timer."""

from collections.abc import Callable

from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtGui import QPainter, QPaintEvent
from PyQt5.QtWidgets import QApplication, QGridLayout, QLabel, QScrollArea, QSizePolicy, QWidget

from ...gnss.errors import SsdpeError, describe
from ...gnss.results import SatelliteStatus
from ...io.results.canvas import FAINT, GREEN, INK, PAPER, RED
from ...io.results.charts import draw_levels, draw_sky, draw_track
from ...io.results.text import printable
from ..failure import Guarded
from .board import Board, Port
from .painting import QtCanvas, draw_surface

_SHOWN_NOTES = 4


class _Panel(QWidget):
    def __init__(self, draw: Callable[[QtCanvas], None], owner: Guarded, size: QSize) -> None:
        super().__init__()
        self._draw, self._owner, self._size = draw, owner, size
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        self.setMinimumSize(size.width() * 2 // 3, size.height() * 2 // 3)

    def sizeHint(self) -> QSize:
        return self._size

    def paintEvent(self, event: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            try:
                self._draw(QtCanvas(painter, self.width(), self.height()))
            except Exception as error:  # PyQt would abort the process, and with it the result files
                self._owner.fail(error)


def _label() -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    label.setMargin(6)
    label.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)  # long text must not widen the window
    return label


class Display(QWidget):
    """Repaints only the panels whose data is new. Errors go to `owner`."""

    def __init__(self, board: Board, owner: Guarded, label: str, refresh_hz: float) -> None:
        if not isinstance(QApplication.instance(), QApplication):
            raise SsdpeError(
                "pvt_display needs a Qt application. In Companion, set Generate Options to QT GUI; "
                "in Python, make a QApplication first."
            )
        super().__init__()
        self._board, self._owner, self._colour = board, owner, ""
        self._prefix = f"{label} · " if label else ""
        self.headline, self.notes = _label(), _label()
        self._lay_out()
        self._write()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(round(1000 / refresh_hz))
        QTimer.singleShot(0, self._widen_window)

    def _widen_window(self) -> None:
        """Companion's window scrolls, and so opens too small to show its contents."""
        window, screen = self.window(), self.screen()
        area = window.findChild(QScrollArea) if window else None
        if not (window and screen and isinstance(area, QScrollArea)):
            return
        if (content := area.widget()) and content.isAncestorOf(self):
            wanted = content.sizeHint() + window.size() - area.maximumViewportSize()
            window.resize(wanted.boundedTo(screen.availableSize()).expandedTo(window.size()))

    def _lay_out(self) -> None:
        board, owner = self._board, self._owner
        track = _Panel(self._draw_track, owner, QSize(360, 330))
        surface = _Panel(lambda canvas: draw_surface(canvas, board.surface), owner, QSize(360, 330))
        figures = _Panel(self._draw_figures, owner, QSize(290, 230))
        sky = _Panel(lambda canvas: draw_sky(canvas, self._satellites()), owner, QSize(360, 330))
        levels = _Panel(lambda canvas: draw_levels(canvas, self._satellites()), owner, QSize(720, 230))
        figures.setMinimumSize(290, 220)
        sky.setMinimumSize(300, 280)
        levels.setMinimumWidth(560)  # room for the names of 35 satellites
        self._panels: dict[Port, list[_Panel]] = {
            "pvt": [track, figures],
            "status": [track, figures, sky, levels],
            "surface": [surface],
        }
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setSpacing(4)
        grid.addWidget(self.headline, 0, 0, 1, 3)
        for column, panel in enumerate((track, surface, sky)):
            grid.addWidget(panel, 1, column)
            grid.setColumnStretch(column, 1)
        grid.addWidget(figures, 2, 0)
        grid.addWidget(levels, 2, 1, 1, 2)
        grid.addWidget(self.notes, 3, 0, 1, 3)
        grid.setRowStretch(1, 3)
        grid.setRowStretch(2, 2)
        self.notes.setStyleSheet(f"background: #fff4d6; color: {INK}")

    def refresh(self) -> None:
        try:
            for port in self._board.refresh():
                for panel in self._panels[port]:
                    panel.update()
        except Exception as error:
            self._owner.fail(error)
        self._write()

    def _write(self) -> None:
        board, error = self._board, self._owner.error
        colour = RED if error else GREEN if board.fix else FAINT
        if colour != self._colour:
            self._colour = colour
            self.headline.setStyleSheet(f"background: {colour}; color: {PAPER}; font-weight: bold")
        self.headline.setText(printable(self._prefix + (describe(error) if error else board.headline())))
        self.notes.setText("\n".join(map(printable, board.summary.notes[-_SHOWN_NOTES:])))
        self.notes.setVisible(bool(board.summary.notes))

    def _satellites(self) -> tuple[SatelliteStatus, ...]:
        status = self._board.summary.status
        return status.satellites if status else ()

    def _draw_track(self, canvas: QtCanvas) -> None:
        draw_track(canvas, self._board.trail.items(), current=self._board.fix is not None)

    def _draw_figures(self, canvas: QtCanvas) -> None:
        for index, (name, value) in enumerate(self._board.figures()):
            canvas.text(10, 18 + 21 * index, name, "start")
            canvas.text(84, 18 + 21 * index, value, "start", INK)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the epochs that get a status."""

from ..gnss.results import Fix
from ..navigation.epoch import Epoch

_REPORT_S = 0.19  # gaps in the samples included


class StatusPace:
    """Five a second, and one at once when there is news."""

    def __init__(self) -> None:
        self._reported_s = -1.0
        self._news: object = None

    def is_due(self, epoch: Epoch, fix: Fix) -> bool:
        now_s = epoch.output.centre.clock_s if epoch.output else epoch.t_s
        news = (fix.reason, fix.warnings, epoch.report.notes, epoch.report.losses)
        if abs(now_s - self._reported_s) < _REPORT_S and news == self._news:
            return False
        self._reported_s, self._news = now_s, news
        return True

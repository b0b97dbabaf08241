# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario's samples, at any index and in any order, with their truth."""

import math
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..gnss.ephemeris import NavigationData
from ..gnss.gpstime import GpsTime
from ..io.recording import Capture, Recording, RecordingInfo
from ..numerics.arrays import ComplexArray, FloatArray
from .front_end import QUANTISER_STEPS, SEGMENT, FrontEnd
from .scenario import Scenario
from .sky import Sky
from .synthesis import Chain, Paths, make_blocks, normal_levels

__all__ = ["Simulator"]

# Ranges are exact at the edges of a block and straight between them: 0.03 mm out at 1 g.
_BLOCK_S = 0.005
# Geometry is worked out for fixed batches of blocks, so that its rounding does not depend on the reads.
_BATCH_BLOCKS = 64
_TASK_SAMPLES = 1 << 17
_HALF_STEP_S = 0.005


class Simulator(Recording):
    """Samples have an RMS near 1 in each component. Every `t_s` is a sample's index over the rate."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._sky = Sky(scenario)
        self.start: GpsTime = self._sky.start
        self.navigation: NavigationData = self._sky.navigation
        self.prns: tuple[int, ...] = self._sky.prns
        self.info = RecordingInfo(
            files=scenario.inputs,
            format="simulated",
            rate_hz=scenario.rate_hz,
            length=round(scenario.duration_s * scenario.rate_hz),
            if_hz=scenario.centre_hz,
            real=scenario.real,
            bandwidth_hz=scenario.filter_hz,
            captures=(Capture(0, self.start.utc(self.navigation.leap_seconds)),),
        )
        self._block = SEGMENT * math.ceil(_BLOCK_S * scenario.rate_hz / SEGMENT)
        self._front_end = FrontEnd(scenario.rate_hz, scenario.filter_hz)
        self._noise_level = self._level_for_unit_rms()
        self._batch = lru_cache(maxsize=2)(self._make_batch)
        self._whole_block = lru_cache(maxsize=1)(self._make_whole_block)

    def truth(self, t_s: ArrayLike) -> FloatArray:
        """ECEF position in metres and velocity in m/s, (n, 6)."""
        elapsed_s = self._sky.elapsed_s(np.atleast_1d(np.asarray(t_s, float)))
        before, now, after = (self._sky.position_m(elapsed_s + side * _HALF_STEP_S) for side in (-1, 0, 1))
        return np.hstack([now, (after - before) / (2 * _HALF_STEP_S)])

    def time(self, t_s: float) -> GpsTime:
        """The true GPS time at which a sample is taken."""
        return self.start + float(self._sky.elapsed_s(np.array(t_s, float)))

    def clock(self, t_s: ArrayLike) -> FloatArray:
        """Clock bias in metres, zero at the first sample, and drift in m/s, (n, 2)."""
        return np.column_stack(self._sky.clock(np.atleast_1d(np.asarray(t_s, float))))

    def elevations_deg(self, t_s: float = 0.0) -> dict[int, float]:
        """By PRN, for the simulated satellites that are above the mask."""
        return self._sky.elevations_deg(t_s)

    def direct(self, t_s: float = 0.0) -> tuple[int, ...]:
        """The PRNs above the mask whose direct signal has lost under 6 dB to a street, fade or blockage."""
        return self._sky.direct(t_s)

    def counterfeit(self, t_s: ArrayLike) -> FloatArray:
        """The ECEF position in metres that a spoofer's signals tell, (n, 3); without one, the true one."""
        return self._sky.false_position_m(self._sky.elapsed_s(np.atleast_1d(np.asarray(t_s, float))))

    def read_into(self, start: int, out: ComplexArray) -> None:
        """Fill the complex64 array `out` with the samples from index `start` on."""
        if out.dtype != np.complex64 or out.ndim != 1 or not out.flags.c_contiguous:
            raise TypeError("out must be a contiguous, one-dimensional complex64 array")
        head = min(-start % self._block, len(out))
        tail = head + (len(out) - head) // self._block * self._block
        self._read_part(start, out[:head])
        self._read_blocks((start + head) // self._block, out[head:tail])
        self._read_part(start + tail, out[tail:])

    def _read_part(self, start: int, out: ComplexArray) -> None:
        if len(out):
            block, skipped = divmod(start, self._block)
            out[:] = self._whole_block(block)[skipped : skipped + len(out)]

    def _make_whole_block(self, block: int) -> ComplexArray:
        samples = np.empty(self._block, np.complex64)
        self._read_blocks(block, samples)
        return samples

    def _read_blocks(self, first: int, out: ComplexArray) -> None:
        tasks, block, end = [], first, first + len(out) // self._block
        while block < end:
            batch, row = divmod(block, _BATCH_BLOCKS)
            count = min(end - block, _BATCH_BLOCKS - row, math.ceil(_TASK_SAMPLES / self._block))
            piece = out[(block - first) * self._block :][: count * self._block]
            tasks.append((batch, row, block * self._block, piece))
            block += count
        jobs = ((self._chain, self._batch(batch), row, index, piece) for batch, row, index, piece in tasks)
        if len(out) < 2 * _TASK_SAMPLES:
            for job in jobs:
                make_blocks(*job)
            return
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(lambda job: make_blocks(*job), jobs))

    def _make_batch(self, batch: int) -> Paths:
        rate_hz = self.scenario.rate_hz
        edges_s = (batch * _BATCH_BLOCKS + np.arange(_BATCH_BLOCKS + 1)) * self._block / rate_hz
        return self._sky.paths(edges_s, noise_density=2 * self._noise_level**2 / rate_hz)

    def _level_for_unit_rms(self) -> float:
        """RMS of a noise component before the filter: a gain control, set once for the unfaded sky."""
        elevations_rad = np.radians(list(self.elevations_deg().values()))
        signals = self._sky.cn0_hz(elevations_rad).sum() / self.scenario.rate_hz
        return 1 / math.sqrt(np.square(self._front_end.taps, dtype=float).sum() + signals)

    @cached_property
    def _chain(self) -> Chain:
        scenario, front_end = self.scenario, self._front_end
        taps = (front_end.taps * self._noise_level).astype(np.float32)
        return Chain(
            *front_end.code_tables(self._sky.codes),
            lead=front_end.lead,
            reach=front_end.reach,
            block=self._block,
            noise_taps=taps if scenario.noise else taps[:0],
            noise_key=np.random.SeedSequence([scenario.seed, 1]).generate_state(1, np.uint64)[0],
            normal=normal_levels(),
            if_cycles=scenario.centre_hz / scenario.rate_hz,
            real=bool(scenario.real),
            step=QUANTISER_STEPS[scenario.bits] if scenario.bits else 0.0,
            top_code=2 ** (scenario.bits - 1) - 1 if scenario.bits else 0,
        )

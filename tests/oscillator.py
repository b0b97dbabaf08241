# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives recorded samples the faults of a cheap oscillator, which tunes the radio and paces its sampling."""

from dataclasses import dataclass, replace

import numpy as np
from engine import Run, rms
from gnuradio.ssdpe.receiver.solver_engine import SolverEngine

L1_HZ = 1575.42e6
BLOCK = 2048  # samples that share one delay; in that time 3 kHz moves a code by 0.6 m
PAD = 64


@dataclass(frozen=True)
class Fault:
    kind: str  # "step" in Hz, "ramp" in Hz/s, or "wander" in Hz after a second
    size: float
    at_s: float = 0.0
    seed: int = 0

    @classmethod
    def draw(cls, seed, seconds):
        rng = np.random.default_rng(seed)
        kind, sign = ("step", "step", "ramp", "wander")[seed % 4], rng.choice([-1, 1])
        size = {"step": 10 * 300 ** rng.random(), "ramp": rng.uniform(50, 500), "wander": rng.uniform(10, 60)}
        return cls(kind, round(float(sign * size[kind]), 1), round(rng.uniform(0, seconds - 1.5), 4), seed)

    def frequency_hz(self, t_s):
        since_s = np.maximum(t_s - self.at_s, 0)
        if self.kind == "wander":
            steps = np.random.default_rng(self.seed).normal(size=len(t_s)) * np.sqrt(t_s[1] - t_s[0])
            return self.size * np.cumsum(steps * (since_s > 0))
        return self.size * (since_s if self.kind == "ramp" else since_s > 0)


def with_fault(signal, fault):
    from scipy import fft

    blocks, tick_s = len(signal.samples) // BLOCK, BLOCK / signal.rate_hz
    ticks_s = np.arange(blocks + 1) * tick_s
    cycles = np.r_[0, np.cumsum(fault.frequency_hz(ticks_s[1:])) * tick_s]
    late = cycles[:-1] / L1_HZ * signal.rate_hz  # samples
    size = fft.next_fast_len(BLOCK + 2 * PAD)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(signal.samples, (2 * PAD, size)), size)
    delays = np.exp(-2j * np.pi * np.outer(np.arange(257) / 256, fft.fftfreq(size))).astype(np.complex64)
    spectra = fft.fft(windows[np.arange(blocks) * BLOCK + PAD - np.floor(late).astype(int)])
    spectra *= delays[np.rint(late % 1 * 256).astype(int)]
    samples = fft.ifft(spectra, overwrite_x=True)[:, PAD : PAD + BLOCK]
    start, rise = (np.float32(-2 * np.pi * each)[:, None] for each in (cycles[:-1] % 1, np.diff(cycles)))
    angles = start + rise * np.linspace(0, 1, BLOCK, endpoint=False, dtype=np.float32)
    samples *= np.cos(angles) + 1j * np.sin(angles)
    return replace(signal, samples=samples.ravel())


@dataclass(frozen=True)
class Outcome:
    excess: float  # the worst fix's error over 25 m or five sigma, whichever is larger
    gap_s: float  # the longest time without a fix, outside the fade
    velocity_mps: float  # RMS, outside the fade
    losses: int  # of samples, which there are none of

    @property
    def passes(self):
        return self.excess < 1 and self.gap_s < 1 and self.velocity_mps < 1 and not self.losses


def judge(signal, filter, fade_s=(np.inf, np.inf)):
    run = Run(signal, SolverEngine(filter))
    sigma_m = np.linalg.norm(run.column("sigma_e_m", "sigma_n_m", "sigma_u_m"), axis=1)
    excess = (np.linalg.norm(run.errors_m, axis=1) / np.maximum(25, 5 * sigma_m)).max()
    clear = (run.t_s < fade_s[0]) | (run.t_s > fade_s[1])
    moments_s = np.r_[0, run.t_s, run.rows[-1].t_s]
    gap_s = np.diff(moments_s - np.clip(moments_s, *np.minimum(fade_s, 1e9))).max()
    velocity_mps = rms(np.linalg.norm(run.velocity_errors_mps[clear], axis=1))
    return Outcome(excess, gap_s, velocity_mps, len(run.losses))

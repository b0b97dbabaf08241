# SPDX-License-Identifier: GPL-3.0-or-later
"""One system's sums for an epoch, and how they add up once the data bits are wiped off."""

from collections.abc import Iterable

from ..numerics.arrays import ComplexArray, FloatArray, IntArray
from .bits import bit_signs, edge_powers
from .curves import Curves, wipe_bits
from .doppler_search import Sums
from .table import Correlator, Replicas


class Correlation:
    """An edge is how many milliseconds, modulo `edges`, a replica's count is behind the satellite's."""

    def __init__(
        self, correlator: Correlator, samples: ComplexArray, duration_s: float, replicas: Replicas
    ) -> None:
        self.signal, self.replicas = correlator.signal, replicas
        self.table = correlator.correlate(samples, duration_s, replicas)
        self.noise = sum(self.table.noise.tolist()) / len(replicas.satellites)
        self.edges = self.signal.bit_ms

    def edge_powers(self) -> FloatArray:
        """(satellite, edge): the power that each would give."""
        return edge_powers(self.table.prompts, self.table.first_ms, self.edges)

    def sums(self, guesses: Iterable[IntArray | int]) -> Sums:
        """For the Doppler search, with one or more guesses at the edges."""
        to_edges = [-(self.table.first_ms + edge) % self.edges for edge in guesses]
        return Sums(self.table.pieces, to_edges, self.edges, self.noise)

    def signs(self, edge: IntArray | int) -> tuple[FloatArray, FloatArray]:
        """As `bit_signs`."""
        table = self.table
        return bit_signs(table.prompts, table.share, table.first_ms + edge, self.edges, self.noise)

    def curves(self, signs: FloatArray) -> Curves:
        return wipe_bits(self.table, signs, self.signal.wavelength_m)

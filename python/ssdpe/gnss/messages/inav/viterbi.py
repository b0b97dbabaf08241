# SPDX-License-Identifier: GPL-3.0-or-later
"""Viterbi's decoder for a convolutional code of rate 1/2."""

import numpy as np

from ....numerics.arrays import FloatArray, IntArray, short_kernel


@short_kernel
def likeliest_bits(symbols: FloatArray, outputs: IntArray) -> IntArray:
    """From soft symbols, positive for logic 0, of an encoder that starts and ends in state zero.

    `outputs` has the two symbols for each content of its register: the newest bit on top of the state.
    """
    states, count = len(outputs) // 2, len(symbols) // 2
    costs = np.full((count + 1, states), np.inf)
    costs[0, 0] = 0
    registers = np.zeros((count, states), np.int64)  # on the best path into each state
    for n in range(count):
        for register in range(2 * states):
            cost = costs[n, register % states]
            cost += outputs[register, 0] * symbols[2 * n] + outputs[register, 1] * symbols[2 * n + 1]
            if cost < costs[n + 1, register >> 1]:
                costs[n + 1, register >> 1], registers[n, register >> 1] = cost, register
    bits, state = np.empty(count, np.int64), 0
    for n in range(count - 1, -1, -1):
        bits[n], state = divmod(registers[n, state], states)
    return bits

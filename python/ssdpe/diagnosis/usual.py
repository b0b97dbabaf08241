# SPDX-License-Identifier: GPL-3.0-or-later
"""The rates and intermediate frequencies that front ends have, and round numbers."""

import math

# The commonest first.
# fmt: off
RATES_HZ = (
    2.048e6, 4e6, 2e6, 2.6e6, 16.368e6, 4.092e6, 5e6, 8e6, 10e6, 2.4e6, 2.5e6, 2.046e6, 8.184e6, 20e6, 25e6,
    12e6, 16e6, 24e6, 6e6, 3e6, 3.2e6, 2.56e6, 4.096e6, 5.456e6, 12.5e6, 20.48e6, 26e6, 30.69e6, 38.192e6,
    40e6, 50e6, 58e6, 1.024e6, 10.23e6, 20.46e6, 32.736e6, 16.3676e6, 16.367667e6, 8.1838e6,
)
# fmt: on
REAL_IFS_HZ = (4.092e6, 4.1304e6, 9.548e6)


def roundest(value: float, slack: float) -> float:
    """The number with the fewest digits within `slack` of `value`."""
    for digits in range(-9, 1):
        if abs(round(value, digits) - value) <= slack:
            break
    return round(value, digits) + 0.0


def usual_rate(rate_hz: float, slack: float) -> float:
    """`slack` is a share of the rate."""
    near = (usual for usual in RATES_HZ if math.isclose(usual, rate_hz, rel_tol=slack))
    return next(near, roundest(rate_hz, slack * rate_hz))


def usual_if(if_hz: float, slack_hz: float) -> float:
    return next((usual for usual in REAL_IFS_HZ if abs(usual - if_hz) <= slack_hz), roundest(if_hz, slack_hz))

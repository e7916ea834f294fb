"""Each antenna's gain in each circular hand, and the help that a null between two antennas gives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from antrange._arrays import FloatArray
from antrange._gain.inputs.design import Design
from antrange._gain.solution.budget import PairError, covariance

# As an imbalance of the hands, this is an axial ratio of 45 dB.
_LEAST_IMBALANCE_DB = 0.1
_CONTRADICTION_SIGMAS = 3.0
_USELESS_TEST_DB = 4.0


class CircularGains(NamedTuple):
    """`gain_dbi` and `assumed_db` are (hands, antennas, frequencies).

    `to_pairs` is each gain's sensitivity to the limits: (hands, antennas, limits' hands, pairs, frequencies).
    """

    gain_dbi: FloatArray
    to_pairs: FloatArray
    assumed_db: FloatArray


def circular_gains_from(gain_dbi: FloatArray, to_pairs: FloatArray) -> CircularGains:
    """From hands that were solved apart."""
    own_hand = np.eye(len(gain_dbi))[:, None, :, None, None]
    return CircularGains(gain_dbi, own_hand * to_pairs[:, :, None], np.zeros_like(gain_dbi))


def refine_by_linear_pair(hands: CircularGains, design: Design, errors: Sequence[PairError]) -> CircularGains:
    """Use the pair that couples most equally in both hands, as two linear antennas do.

    With b = 20 log10 |R / L|, that pair fixes b1 + b2 well. But b1 - b2 rests on the third antenna's weak hand,
    which is poor if that antenna is near to circular. Unrelated antennas have a difference about as small as
    their sum. This enters as one more observation, b1 - b2 = 0, unless the data contradict it.
    """
    imbalance_db = hands.gain_dbi[0] - hands.gain_dbi[1]
    members = [np.flatnonzero(row) for row in design.matrix]
    sums_db = [np.nan_to_num(np.abs(imbalance_db[pair].sum(axis=0)), nan=99.0) for pair in members]
    best = int(np.argmin(np.median(sums_db, axis=1)))
    first, second = members[best]
    prior_db = np.hypot(2 * sums_db[best], _LEAST_IMBALANCE_DB)

    to_imbalance = hands.to_pairs[0] - hands.to_pairs[1]
    difference_db, to_difference = (
        imbalance_db[first] - imbalance_db[second],
        to_imbalance[first] - to_imbalance[second],
    )
    variance = covariance(errors, to_difference, to_difference) + prior_db**2
    applies = (difference_db**2 < _CONTRADICTION_SIGMAS**2 * variance) & (variance < _USELESS_TEST_DB**2)
    related = np.array(
        [[covariance(errors, each, to_difference) for each in hand] for hand in hands.to_pairs]
    )
    share = np.where(applies, np.nan_to_num(related / variance), 0)
    return CircularGains(
        gain_dbi=hands.gain_dbi - share * np.nan_to_num(difference_db),
        to_pairs=hands.to_pairs - share[:, :, None, None] * to_difference,
        assumed_db=share * prior_db,
    )

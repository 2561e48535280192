"""The number of factors: given, or chosen by a criterion of Bai and Ng (2002). "ED" is in onatski.py."""

import math
from typing import Literal, NamedTuple

from mcsim.linalg.arrays import Array
from mcsim.linalg.jit import kernel

Criterion = Literal["ICp1", "ICp2", "ICp3", "PCp1", "PCp2", "PCp3", "ICp-min", "ED"]


class Rule(NamedTuple):
    """Choose k from ``fewest`` to ``most`` to minimise ln V(k) + k g, or V(k) + k g V(most).

    V(k) is the sum of squares that k components leave, and g is the ``penalty``.
    """

    fewest: int
    most: int
    penalty: float = 0.0
    logarithmic: bool = True


def rule_for(n_factors: int | Criterion, max_factors: int, shape: tuple[int, ...]) -> Rule:
    if not isinstance(n_factors, str):
        return Rule(n_factors, n_factors)
    rate, smaller = sum(shape) / math.prod(shape), min(shape)
    penalties = -rate * math.log(rate), rate * math.log(smaller), math.log(smaller) / smaller
    # A heavier penalty never chooses more factors, so the least of three choices is the heaviest's.
    penalty = max(penalties) if n_factors == "ICp-min" else penalties[int(n_factors[-1]) - 1]
    return Rule(1, max_factors, penalty, n_factors.startswith("IC"))


@kernel
def choose(remaining: Array, fewest: int, most: int, penalty: float, logarithmic: bool) -> int:
    """The choice of a ``Rule``, where ``remaining[k - 1]`` is V(k). A tie goes to fewer factors."""
    best, lowest = fewest, math.inf
    for k in range(fewest, most + 1):
        if logarithmic:
            value = remaining[k - 1] * math.exp(k * penalty)  # needs no logarithm of a perfect fit
        else:
            value = remaining[k - 1] + k * penalty * remaining[most - 1]
        if value < lowest:
            best, lowest = k, value
    return best

"""The 95 % interval of a mean, by Student's t."""

from typing import Any

import numpy as np
from jaxtyping import Float

Numbers = Float[np.ndarray, "..."] | float


def half_width(standard_error: Numbers, degrees_of_freedom: Numbers) -> Any:
    """NaN with no degree of freedom."""
    from scipy.special import stdtrit

    return stdtrit(degrees_of_freedom, 0.975) * standard_error


def half_width_of_mean(values: Float[np.ndarray, "..."], axis: int) -> Float[np.ndarray, "..."]:
    """Values that are NaN do not count."""
    known = np.ma.masked_invalid(values)
    freedom = np.where(known.count(axis) > 1, known.count(axis) - 1, np.nan)
    return np.asarray(half_width(np.ma.filled(known.std(axis), np.nan) / np.sqrt(freedom), freedom))

"""Whether a design's points stand for its ranges, as the prior and the shares assume."""

import itertools
from collections.abc import Mapping

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float
from scipy import stats

from axojax.analysis.observables import OBSERVABLES
from axojax.model.parameters import find
from axojax.model.ranges import Range
from axojax.support.errors import InputError

_CHANCE = 1e-4  # That a random subset of a design fails one test.
_FIX = "Use the whole design, or its first points, or run one with narrower ranges."


def _shares(spread: Range, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A count stands for all that rounds to it."""
    return spread.share(values + spread.whole * rng.uniform(-0.5, 0.5, len(values)))


def require_even(ranges: Mapping[str, Range], results: xr.Dataset) -> None:
    """Refuses a design from which a part was dropped, as by `isel`."""
    rng, count = np.random.default_rng(0), results.sizes["sample"]
    x = {name: _shares(spread, results[name].values, rng) for name, spread in ranges.items()}
    for name, own in x.items():
        gap = np.diff(np.sort(np.r_[0, own, 1])).max()
        uneven = stats.ks_1samp(own, stats.uniform.cdf, method="asymp").pvalue
        if min(uneven, count * (1 - gap) ** count) < _CHANCE:
            values = results[name].values
            raise InputError(
                f"These points do not fill the range {name}={ranges[name]} evenly, so the design "
                f"seems filtered: they go from {values.min():.3g} to {values.max():.3g}, and "
                f"leave a gap of {gap:.0%}. {_FIX}"
            )
    for a, b in itertools.combinations(x if count >= 45 else (), 2):
        cells = np.histogram2d(x[a], x[b], 3, [[0, 1]] * 2)[0].ravel()
        if min(stats.chisquare(cells).pvalue, 9 * stats.binom.cdf(cells.min(), count, 1 / 9)) < (
            _CHANCE / len(x)
        ):
            raise InputError(
                f"These points leave out a corner of {a} and {b}, so the design seems filtered. "
                + _FIX
            )


def copies(ranges: Mapping[str, Range], results: xr.Dataset) -> Bool[np.ndarray, "points runs"]:
    """The runs that repeat an earlier one to the last digit, as older folders have them."""
    repeated = np.zeros((results.sizes["sample"], results.sizes["realization"]), bool)
    lengths = [n for n, about in OBSERVABLES.items() if about.unit == "nm" and n in results]
    if not lengths or any(find(n) and not r.whole for n, r in ranges.items()):
        return repeated
    ends = results.isel(time=[0, -1])
    prints: Float[np.ndarray, "points runs values"] = np.concatenate(
        [ends[n].transpose("sample", "realization", "time") for n in OBSERVABLES if n in ends], -1
    )
    flat = np.nan_to_num(prints, nan=-1).reshape(repeated.size, -1)
    repeated[:] = True
    repeated.flat[np.unique(flat, axis=0, return_index=True)[1]] = False
    # Counts alone can be equal by chance.
    has_length = np.any(
        [ends[n].notnull().all("time").transpose("sample", ...) for n in lengths], 0
    )
    return repeated & has_length

"""Each axon's own size and shape. What a design varies and the table gives is not inferred."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy.spatial import KDTree
from sklearn.gaussian_process.kernels import DotProduct, Matern

from axojax.inference.observations import Observations
from axojax.inference.runs import Design, UnitCubePoints
from axojax.support.errors import InputError

_COUNTS = ("n_M", "n_N")
_SLACK = 0.03  # Of a value. So far past the end of a range counts as at its end.
# A ratio of 1.25 raises PDMT by 1 to 2 %, and one of 2 by 15 %.
_UNLIKE = {"n_M": 0.1, "n_N": 0.1, "R0": 0.1, "axis_ratio": 0.25}
_LEVELS, _MOST_KINDS, _ANCHORS = 400, 1000, 6  # The last is for each size that varies.


class Sizes(NamedTuple):
    """Predictions are made at a few `anchors`, and interpolated to each kind of axon."""

    given: Bool[np.ndarray, " parameters"]
    anchors: Float[np.ndarray, "anchors given"]
    weights: Float[np.ndarray, "kinds anchors"]
    kind_of: Int[np.ndarray, " axons"]

    def spread(self, free: Float[np.ndarray, "points free"]) -> UnitCubePoints:
        """Each point at each anchor in turn."""
        x = np.empty((len(free), len(self.anchors), len(self.given)))
        x[..., ~self.given], x[..., self.given] = free[:, None], self.anchors
        return x.reshape(-1, len(self.given))


def sizes_of(given: Bool[np.ndarray, " parameters"], x: Float[np.ndarray, "axons given"]) -> Sizes:
    kinds, kind_of = np.unique(np.round(x * _LEVELS) / _LEVELS, axis=0, return_inverse=True)
    if len(kinds) > _MOST_KINDS:
        raise InputError(f"The axons have more than {_MOST_KINDS:,} different sizes. Round them.")
    if len(kinds) <= max(1, _ANCHORS * x.shape[1]):
        return Sizes(given, kinds, np.eye(len(kinds)), kind_of.ravel())
    chosen = [0]
    while len(chosen) < _ANCHORS * x.shape[1]:
        chosen.append(KDTree(kinds[chosen]).query(kinds)[0].argmax())
    anchors, kernel = kinds[chosen], Matern(1, nu=2.5) + 100 * DotProduct(1)
    weights = np.linalg.solve(kernel(anchors), kernel(anchors, kinds)).T
    return Sizes(given, anchors, weights, kind_of.ravel())


def _in_design(design: Design, name: str) -> Float[np.ndarray, " points"]:
    return np.broadcast_to(design.results.get(name, 1), len(design.x)).astype(float)


def _radii(seen: Observations, design: Design) -> Float[np.ndarray, " axons"]:
    """From the area, or else from a count that follows R0 in the design."""
    radii = seen.sizes.get("R0", np.full(len(seen.time_s), math.nan))
    for name in ("n_N", "n_M"):
        counts, R0 = _in_design(design, name), _in_design(design, "R0")
        if name in seen.sizes and name not in design.ranges and np.nanstd(counts):
            radii = np.where(
                np.isnan(radii), np.sqrt(seen.sizes[name] / np.nanmean(counts / R0**2)), radii
            )
    return radii


def own_sizes(seen: Observations, design: Design) -> dict[str, Float[np.ndarray, " axons"]]:
    """Those that the design varies and the table gives."""
    found = seen.sizes | ({"R0": _radii(seen, design)} if "R0" in design.ranges else {})
    own = {n: found[n] for n in design.ranges if n in found and not np.isnan(found[n]).all()}
    for name, values in own.items():
        spread = design.ranges[name]
        if (lacking := np.isnan(values)).any():
            raise InputError(
                f"The design varies {name}, and the axon on line {seen.lines[lacking][0]} has no "
                f"{'area_um2' if name == 'R0' else name}. Give it for every axon, or for none."
            )
        beyond = (values < spread.low * (1 - _SLACK)) | (values > spread.high * (1 + _SLACK))
        if beyond.any():
            raise InputError(
                f"The axon on line {seen.lines[beyond][0]} has {name} = {values[beyond][0]:.4g}, "
                f"outside the design's {spread}. Run a design that spans the axons, from "
                f"{values.min():.4g} to {values.max():.4g}."
            )
    if len(own) == len(design.ranges):
        raise InputError(
            f"The design varies only {' and '.join(own)}, which the table gives for each axon, so "
            "nothing is left to infer. Run a design with a further --param."
        )
    return own


def size_warnings(
    seen: Observations, design: Design, own: dict[str, Float[np.ndarray, " axons"]]
) -> Iterator[str]:
    for name, values in seen.sizes.items():
        if name in own:
            continue
        there = _in_design(design, name)
        low, high = (np.full(len(values), end(there)) for end in (np.nanmin, np.nanmax))
        if "R0" in own and name in _COUNTS and np.nanstd(there):
            low = high = np.nanmean(there / _in_design(design, "R0") ** 2) * own["R0"] ** 2
        unlike = (values < low * (1 - _UNLIKE[name])) | (values > high * (1 + _UNLIKE[name]))
        if unlike.any():
            span = " to ".join(dict.fromkeys(f"{end[unlike][0]:.4g}" for end in (low, high)))
            yield (
                f"{unlike.sum()} of {len(values)} axons differ from the design in size, shape or "
                f"counts: one has {name} = {values[unlike][0]:.4g}, and the design {span}. The "
                "answer takes such a difference for a parameter's effect. Let the design vary "
                f"{name}."
            )

"""Neurofilaments alone in the periodic square: Fig. 3."""

import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

from axojax.engines.interface import SEGMENTS
from axojax.model.extensions import read_laws
from axojax.model.faults import CAUSES, Fault
from axojax.model.parameters import area_um2
from axojax.model.point import Point, make_point
from axojax.support.errors import InputError, whole_number
from axojax.support.machine import usable_cores
from axojax.support.units import Value, seconds

if TYPE_CHECKING:
    import xarray as xr

Frames = Float[np.ndarray, "frames filaments 2"]
_MOST_POSITIONS = 50_000_000


def square_point(
    given: Mapping[str, Value],
    seed: int,
    refine: int,
    grid_ms: int = 500,
    law: Mapping[str, Any] | None = None,
) -> Point:
    alone: dict[str, Value] = {"n_M": 0, "k_in_O": 0, "k_on_N": 0}
    if clash := [name for name in alone if given.get(name, 0) not in (0, "0")]:
        raise InputError(f"Spacing is of neurofilaments alone. Leave {clash[0]} out.")
    if others := [pair for pair in read_laws(law) if pair != "NN"]:
        raise InputError(f"Spacing is of neurofilaments alone. Leave law.{others[0]} out.")
    point = make_point(
        {**given, **alone}, domain="square", seed=seed, refine=refine, grid_ms=grid_ms, law=law
    )
    if point.values["n_N"] < 2:
        raise InputError("Spacing needs n_N of 2 or more.")
    return point


def sample_frames(point: Point, realization: int, settle: int, every: int, count: int) -> Frames:
    """Positions after `settle` steps and then `every` so many. A waiting neurofilament is NaN."""
    from axojax.engines.choice import choose_engine
    from axojax.engines.start import first_states
    from axojax.ensemble.batch import Batch

    # A few small runs, which a GPU would not speed up.
    batch = Batch(choose_engine("numba"), [point], first_states(point, [realization]))
    segment_steps, frames = [settle] + [every] * (count - 1), []
    for start in range(0, count, SEGMENTS):
        states = batch.advance(segment_steps[start : start + SEGMENTS])
        if fault := states.fault.max():
            raise RuntimeError(CAUSES[Fault(fault)])
        frames.append(
            np.where(states.present[0, ..., None], np.stack([states.x[0], states.y[0]], -1), np.nan)
        )
    return np.concatenate(frames)[:, point.real_places].astype(float)


def on_all_cores(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    with ThreadPoolExecutor(usable_cores()) as pool:
        return list(pool.map(function, items))


def simulate_spacing(
    *,
    realizations: int = 4,
    frames: int = 500,
    settle: Value | None = None,
    every: Value | None = None,
    seed: int = 0,
    law: Mapping[str, Any] | None = None,
    **parameters: Value,
) -> "xr.Dataset":
    """Simulate neurofilaments alone in a periodic square, and measure their spacing, as in Fig. 3.

    Args:
        realizations: The number of independent runs.
        frames: How many frames of each are measured.
        settle: The time before the first frame, in seconds or as text. Unless given, 100 s at 400
            per µm², and longer for sparser filaments, which mix more slowly.
        every: The time between frames. Unless given, 0.5 s, and longer likewise.
        seed: Of the random numbers.
        law: A force of your own for the pair "NN", as in a `Sweep`.
        **parameters: Any of the model's. `R0` is the side in nm, and `n_N` is 400 unless set.

    Returns:
        For each realization: `g`, the radial distribution function along `r_nm`; `opd`, the share
        of windows of radius 60 nm that hold each `count`; and the last frame's `position_nm`.

    Example:
        >>> spacing = axojax.simulate_spacing(n_N=400, realizations=1, frames=20)
        >>> bool(40 < spacing.g.mean("realization").idxmax() < 60)  # The first peak, in nm.
        True
    """
    parameters = {"n_N": 400, **parameters}
    p = square_point(parameters, seed, refine=1, law=law).values
    realizations = whole_number("realizations", realizations, 1, 1000)
    frames = whole_number("frames", frames, 1, int(_MOST_POSITIONS // p["n_N"]))
    sparseness = min(max(400 * area_um2(p["R0"], "square") / p["n_N"], 1), 20)
    slowness = sparseness * max(p["mu_N"] / 73.5, 1)
    if p["eps_NN"] == 0 and not law and every is None:
        # Drag does not enter an ideal gas's statistics, and less of it makes frames independent.
        parameters["mu_N"], slowness = 1e-3, 1
    settle_s = 100 * slowness if settle is None else seconds(settle, "settle")
    every_s = round(slowness) / 2 if every is None else seconds(every, "every")
    if every_s == 0 or max(settle_s, every_s * frames) > 1e6:
        raise InputError("every must be above zero, and the run no longer than 1e6 s.")
    point = square_point(
        parameters, seed, refine=4, grid_ms=math.gcd(500, round(1000 * every_s)), law=law
    )

    import xarray as xr

    from axojax.analysis.spacing import RDF_CENTRES, periodic_spacing, stack_opds

    def one(realization: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        steps = (round(time * point.steps.per_second) for time in (settle_s, every_s))
        positions = sample_frames(point, realization, next(steps), next(steps), frames)
        random = np.random.default_rng([seed, realization])
        rdfs, opds = zip(*(periodic_spacing(xy, p["R0"], random) for xy in positions), strict=True)
        return np.mean(rdfs, axis=0), stack_opds(list(opds)).mean(axis=0), positions[-1]

    rdfs, opds, last = zip(*on_all_cores(one, range(realizations)), strict=True)
    opd = stack_opds(list(opds))
    return xr.Dataset(
        {
            "g": (("realization", "r_nm"), np.stack(rdfs)),
            "opd": (("realization", "count"), opd),
            "position_nm": (("realization", "neurofilament", "xy"), np.stack(last)),
            **{name: ((), p[name]) for name in ("R0", "n_N", "r_N", "eps_r", "eps_NN")},
            **{name: ((), p[name]) for name in point.form.constants()},
        },
        coords={"r_nm": RDF_CENTRES, "count": np.arange(opd.shape[1]), "xy": ["x", "y"]},
        attrs={"law": point.form.formulas[0]} if law else {},
    )

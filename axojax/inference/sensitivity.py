"""Sobol' indices of a noisy model, as shares of the whole variance.

They are computed on many surfaces that the runs leave plausible, so that their intervals include
the emulator's own error (Marrel et al. 2009).
"""

import warnings

import numpy as np
import xarray as xr
from jaxtyping import Float
from scipy import stats

from axojax.analysis.observables import AT_THE_ENDS
from axojax.inference.emulator import Emulator, sobol_points, tuned_kernel
from axojax.inference.runs import Design, Moment, Results, Runs
from axojax.results.reading import at_place, section_at
from axojax.support.errors import InputError, one_of
from axojax.support.units import Value, format_time, seconds

WIDEST_INTERVAL = 0.4  # Past this, a ranking would say little.
_TUNING_POINTS, _BASIS, _MOST_HELD_OUT = 600, 1500, 2000
_ROUNDS, _SURFACES, _PAIRS = 6, 50, 1024  # Each round has new points, so their error counts too.
_GRID, _AVERAGED = 17, 128


def _held_out_score(emulator: Emulator, held: Runs) -> tuple[float, float]:
    """The share of those runs' variance that is predicted, and its standard error."""
    errors = np.nanmean((held.y - emulator.predict(held.x)[0][:, None]) ** 2, axis=1)
    whole = np.nanvar(np.concatenate([emulator.runs.y, held.y]))
    return float(1 - errors.mean() / whole), float(stats.sem(errors.ravel()) / whole)


def _round(
    design: Design, emulator: Emulator, weights: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(first or total, surface, parameter and then noise), for the first surface and the rest."""
    count = len(design.ranges)
    a, b = map(design.snapped, np.hsplit(sobol_points(_PAIRS, 2 * count, rng), 2))
    crossed = [np.where(np.arange(count) == i, b, a) for i in range(count)]
    f_a, f_b, *f_ab = (emulator.surfaces(x, weights).T for x in (a, b, *crossed))
    explained = np.var([f_a, f_b], axis=(0, 2))
    indices = stats.sobol_indices(func={"f_A": f_a, "f_B": f_b, "f_AB": np.array(f_ab)}, n=_PAIRS)
    parts = np.reshape([indices.first_order, indices.total_order], (2, -1, count))

    x, y = emulator.runs.x, emulator.runs.y[..., 0]
    off = np.nanmean(y, axis=1)[:, None] - emulator.surfaces(x, weights)
    squares = np.nanvar(y, axis=1)[:, None] + off**2
    resampled = rng.dirichlet(np.ones(len(x)), len(explained))  # Rubin's (1981) bootstrap.
    noise = (resampled * squares.T).sum(axis=1)
    noise[0] = noise[1:].mean()  # The best surface has absorbed some of it.
    variances = np.dstack([parts * explained[:, None], np.tile(noise, (2, 1))])
    return variances / (explained + noise)[:, None]


def _shares(
    design: Design, emulator: Emulator, weights: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """(first or total, estimate or low or high, parameter and then noise)."""
    groups = np.split(np.arange(1, weights.shape[1]), _ROUNDS)
    rounds = np.array([_round(design, emulator, weights[:, [0, *own]], rng) for own in groups])
    best, drawn = rounds[:, :, 0].mean(axis=0), np.concatenate(rounds[:, :, 1:], axis=1)
    middle, low, high = np.quantile(drawn, [0.5, 0.025, 0.975], axis=1)
    # Chance wiggles add to every share, once in the best surface and again in a drawn one.
    low -= 2 * np.maximum(drawn.mean(axis=1) - best, 0)
    # Detail that no surface shows may be any parameter's, and may have been taken for noise.
    probe = design.snapped(sobol_points(_PAIRS, len(design.ranges), rng))
    unresolved = emulator.unresolved(probe)[0] / np.nanvar(emulator.runs.y)
    low[:, -1] -= unresolved
    high[1, :-1] += unresolved
    middle[0] = np.minimum(*middle)
    return np.clip(np.stack([middle, np.minimum(low, middle), high], axis=1), 0, 1).round(4) + 0.0


def _main_effects(
    design: Design, emulator: Emulator, weights: np.ndarray, rng: np.random.Generator
) -> tuple[Float[np.ndarray, "parameters grid"], Float[np.ndarray, "3 parameters grid"]]:
    """Each parameter's values, and the mean over the others there, with its interval."""
    count = len(design.ranges)
    grid = design.snapped(np.tile(np.linspace(0, 1, _GRID)[:, None], count))
    others, curves = design.snapped(sobol_points(_AVERAGED, count, rng)), []
    for i in range(count):
        x = np.where(np.arange(count) == i, grid[:, None], others).reshape(-1, count)
        curves.append(emulator.surfaces(x, weights).reshape(_GRID, _AVERAGED, -1).mean(axis=1))
    return design.values(grid).T, np.quantile(curves, [0.5, 0.025, 0.975], axis=-1)


def sensitivity(
    results: Results,
    of: str = "pdmt_nm",
    at: Value | None = None,
    *,
    condition: str | None = None,
    position: Value | None = None,
) -> xr.Dataset:
    """Say which parameters of a design decide an observable, as shares of its variance.

    Args:
        results: A sweep that was run with `sample`, or its folder.
        of: The observable. It may be your own, or a variable that you added to the Dataset.
        at: A time, in seconds or as text such as "6h". Unless given, the last.
        condition: Which one, if the design has several.
        position: In a length of axon, the place to look at, in µm from the cell body.

    Returns:
        For each `parameter`: `first`, the share that it explains alone, and `total`, which includes
        its interactions. Their 95 % intervals end in `_low` and `_high`. The row "noise" is the
        share that no parameter explains. `effect` is the observable's mean at each `value` of a
        parameter.

    Raises:
        InputError: If the design is too small to tell, or was filtered.

    Example:
        >>> ranges, times = {"k_in_O": "0.05:0.5"}, {"duration": "2min", "every": "1min"}
        >>> sweep = axojax.Sweep(sample=64, param=ranges, set={"R0": 500}, **times)
        >>> design = axojax.run(sweep, "runs/design", quiet=True)
        >>> shares = axojax.sensitivity(design, "organelle_arrivals")
        >>> bool(shares.total.sel(parameter="k_in_O") > 0.7)
        True
    """
    design, rng = Design(results, condition), np.random.default_rng(0)
    observable = design.observables[one_of("observable", of, design.observables)]
    if position is not None or of not in AT_THE_ENDS:
        at_place(design.results, position)
    time_s = float(design.results["time"][-1]) if at is None else seconds(at, "--at")
    section = 0 if position is None else section_at(design.results, position)
    runs, where = design.runs([of], [Moment(time_s, section)]), ""
    if position is not None:
        where = f" at {float(design.results['position'][section]):g} µm"
    if np.nanmin(runs.y) == np.nanmax(runs.y):
        raise InputError(
            f"{of} is {np.nanmin(runs.y):g} in every run at {format_time(time_s)}, so there is no "
            "variance to share. Choose another --of or --at."
        )
    learnt, held = runs.split(_MOST_HELD_OUT)
    kernel = tuned_kernel(learnt, _TUNING_POINTS, leans_smooth=False)
    size = min(_BASIS, 4 * len(runs.x))
    score, error = _held_out_score(Emulator(kernel, learnt, size), held)
    emulator = Emulator(kernel, runs, size)
    weights = emulator.plausible_weights(_ROUNDS * _SURFACES, rng)
    shares = _shares(design, emulator, weights, rng)
    widest, claimed = np.max(shares[:, 2] - shares[:, 1]), 1 - shares[0, 0, -1]
    if widest > WIDEST_INTERVAL or score + error < claimed - WIDEST_INTERVAL / 2:
        raise InputError(
            f"The design is too small to tell which parameters decide {of}. The emulator predicts "
            f"{max(score, 0):.0%} of the held-out runs' variance, of some {claimed:.0%} that is "
            f"not noise, and a share's interval spans {widest:.0%}. Run it again with --sample "
            f"{4 * design.results.sizes['sample']}, which keeps the points that are done."
        )
    for line in design.warnings:
        warnings.warn(line, stacklevel=2)
    values, effects = _main_effects(design, emulator, weights, rng)
    ends, curve = ("", "_low", "_high"), ("parameter", "grid")
    blank = np.full((1, _GRID), np.nan)
    return xr.Dataset(
        {
            kind + end: ("parameter", shares[i, j])
            for i, kind in enumerate(("first", "total"))
            for j, end in enumerate(ends)
        }
        | {"value": (curve, np.vstack([values, blank]))}
        | {f"effect{end}": (curve, np.vstack([effects[j], blank])) for j, end in enumerate(ends)},
        {
            name: (dim, [*own, "noise" if name == "parameter" else ""])
            for name, (dim, own) in design.labels().items()
        },
        {
            "observable": of,
            "label": observable.label + where,
            "axis_label": observable.axis_label,
            "time_s": time_s,
            "runs": int(np.isfinite(runs.y).sum()),
            "held_out_runs": int(np.isfinite(held.y).sum()),
            "held_out_r2": score,
            "held_out_r2_error": error,
            "warnings": "\n".join(design.warnings),
        },
    )

"""What the axons that were seen say of a design's parameters. Its ranges are the prior."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from jaxtyping import Float
from scipy import stats

from axojax.inference import sampler
from axojax.inference.calibration import calibrate, surprise
from axojax.inference.likelihood import Prediction, Scale
from axojax.inference.luck import MOST_LUCK, luck, points_needed
from axojax.inference.observations import Table, read_observations
from axojax.inference.problem import HELD_OUT, Problem, surprise_limit
from axojax.inference.runs import Design, Results, UnitCubePoints
from axojax.inference.sizes import Sizes
from axojax.support.errors import InputError

CONSTRAINED, PRIOR, EDGE, NO_FIT = "constrained", "as its prior", "at the edge", "no fit: its prior"
GIVEN = "given for each axon"
_LEAST_DRAWS = 400
_LIKE_THE_PRIOR = 0.1  # The largest gap between the two distribution functions.
_AT_THE_EDGE = 0.04  # Of the range, for the median.


def _verdict(x: Float[np.ndarray, " draws"], prior: Float[np.ndarray, " points"]) -> str:
    if stats.ks_2samp(x, prior, method="asymp").statistic < _LIKE_THE_PRIOR:
        return PRIOR
    return EDGE if abs(np.median(x) - 0.5) > 0.5 - _AT_THE_EDGE else CONSTRAINED


def _predictive(
    scales: Sequence[Scale], predicted: Prediction, sizes: Sizes, rng: np.random.Generator
) -> np.ndarray:
    """(low or median or high, observable, time), for one new axon of the size of one seen."""
    weights = sizes.weights[rng.choice(sizes.kind_of, len(predicted.mean))]
    mean, noise, error = (np.einsum("pa,pa...->p...", weights, part) for part in predicted)
    ends = np.quantile(rng.normal(mean, np.hypot(noise, error)), [0.025, 0.5, 0.975], axis=0)
    return np.stack([scale.back(ends[:, i]) for i, scale in enumerate(scales)], axis=1)


def _unsteady(names: Sequence[str], moved: np.ndarray, points: int) -> Iterator[str]:
    if lucky := [name for name, own in zip(names, moved, strict=True) if own > MOST_LUCK]:
        yield (
            f"The posterior of {' and '.join(lucky)} rests on the design's luck. With another "
            "seed, the chance that it lies below some value would move by about "
            f"{100 * moved.max():.0f} percentage points. Run the design again with --sample "
            f"{points_needed(points, moved.max())}, which keeps the points that are done."
        )


def _parameter_warnings(
    names: Sequence[str], verdicts: Sequence[str], narrow: np.ndarray
) -> Iterator[str]:
    for name, verdict, too_narrow in zip(names, verdicts, narrow, strict=True):
        if verdict == EDGE:
            yield f"{name} lies at the edge of its range, and may lie beyond. Run a wider design."
        if too_narrow:
            yield (
                f"On held-out runs, the intervals of {name} hold the truth too seldom, so take "
                "them as too narrow. Raise --sample, or leave an observable out with --use."
            )


def infer(
    results: Results,
    seen: Table,
    *,
    use: Sequence[str] = (),
    group: str | None = None,
    condition: str | None = None,
    ignore_column: Sequence[str] = (),
) -> xr.Dataset:
    """Estimate a design's parameters from axons that were seen. The design's ranges are the prior.

    Args:
        results: A sweep that was run with `sample`, or its folder.
        seen: A file, DataFrame or dict of columns, with a row for each axon: its `time_s` and any
            observables. Those may be your own, or variables that you added to the Dataset. If the
            design varies `R0`, `n_M` or `n_N`, and this has `area_um2` or those counts, each axon
            is taken at its own size, and likewise for `axis_ratio`. For a length of axon, each row
            also needs its `position_um`.
        use: The observables to use. Unless given, all that `seen` has, except that `pdmt_relative`
            and `nf_nearest_nm` are left out beside `pdmt_nm`.
        group: Which one, if `seen` has several.
        condition: Which one, if the design has several.
        ignore_column: Columns that are to count for nothing. Otherwise one that seems to part the
            axons into groups is refused.

    Returns:
        For each `parameter`, in its own unit: the `median`, the 95 % interval from `low` to `high`,
        the `draws`, and a `verdict`. `held_50` and `held_95` say how often such intervals held the
        truth on runs that were kept aside. `luck` is how far its chances would move with another
        seed of the design. If the design cannot produce the data, this is the prior, with a
        warning. Warnings are also kept in `attrs["warnings"]`, a line each.

    Example:
        >>> ranges, times = {"k_in_O": "0.05:0.5"}, {"duration": "2min", "every": "1min"}
        >>> sweep = axojax.Sweep(sample=64, param=ranges, set={"R0": 500}, **times)
        >>> design = axojax.run(sweep, "runs/design", quiet=True)
        >>> seen = {"time_s": [120] * 3, "organelle_arrivals": [27, 33, 30]}
        >>> posterior = axojax.infer(design, seen).sel(parameter="k_in_O")
        >>> bool(posterior.low < 30 / 120 < posterior.high)
        True
    """
    use, ignored = ([own] if isinstance(own, str) else own for own in (use, ignore_column))
    design, rng = Design(results, condition), np.random.default_rng(0)
    axons = read_observations(seen, use, group, ignored, design.observables, design.is_along)
    problem = Problem(design, axons)
    problem.use_scales(problem.parts())
    given, times, telling = (
        problem.given,
        problem.times,
        np.where(problem.fixed, np.nan, problem.values),
    )
    if not (rows := np.isfinite(telling).any(axis=1)).any():
        same = "What was seen is the same in every run. Give other observables or times."
        raise InputError(" ".join([same, *problem.unsettled()]))

    problem.tune()
    held = [own.split(HELD_OUT)[1] for own in problem.runs]
    cases = held[0].x, np.stack([own.y for own in held], axis=2)
    learnt = problem.likelihood(slice(-len(held[0].x)))
    check = calibrate(design, learnt, cases, (times[rows], telling[rows]), given, rng)

    posterior = problem.conditioned(problem.likelihood(), problem.fixed)
    prior: UnitCubePoints = posterior.whole(posterior.prior(sampler.DRAWS, rng))
    prior = prior[design.can_be_built(prior)]
    if len(prior) < _LEAST_DRAWS:
        raise InputError("Hardly a point of the design can be built at the axons' sizes. Mend it.")
    x = posterior.draw(sampler.DRAWS, design.can_be_built, rng)
    if unbuilt := len(x) < _LEAST_DRAWS:
        x = prior
    predicted, lines = posterior.predict(x[:, ~given]), problem.warnings()
    verdicts, moved = np.array(list(map(_verdict, x.T, prior.T)), object), np.zeros(len(given))
    too_odd = surprise(posterior.fit(predicted)) > surprise_limit(check.surprise)
    if problem.is_impossible or unbuilt or too_odd:
        lines.append(
            "The design cannot produce these data, so the prior is given in place of a posterior. "
            f"Furthest off is {problem.worst(predicted)}. Check the units and times, widen the "
            "design's ranges, or leave an observable out with --use."
        )
        x, verdicts[:] = prior, NO_FIT
    else:
        moved = luck(problem, x, np.random.default_rng(0)) * ~given
    free = np.array(list(design.ranges))[~given].tolist()
    lines += _parameter_warnings(free, verdicts[~given].tolist(), check.is_overconfident())
    lines += _unsteady(list(design.ranges), moved, len(problem.raw.x))
    for line in lines:
        warnings.warn(line, stacklevel=2)
    x = np.resize(x, (sampler.DRAWS, len(given)))
    x[:, given], verdicts[given] = np.resize(problem.shares, (len(x), given.sum())), GIVEN
    draws, ends = design.values(x), ("low", "median", "high")
    quantiles = design.values(np.quantile(x, [0.025, 0.5, 0.975], axis=0))
    bands = _predictive(problem.scales, predicted, problem.sizes, rng)
    time_s, sections = np.transpose(problem.moments)
    along = {}
    if design.is_along:
        places = design.results["position"].values[sections.astype(int)]
        along = {"position": ("time", places), "seen_position": ("axon", places[times])}
    shown = np.full((2, len(given)), np.nan)
    shown[:, ~given] = check.held(0.5), check.held(0.95)
    return xr.Dataset(
        {end: ("parameter", own) for end, own in zip(ends, quantiles, strict=True)}
        | {
            f"predicted_{end}": (("observable", "time"), own)
            for end, own in zip(ends, bands, strict=True)
        }
        | {
            "verdict": ("parameter", verdicts.tolist()),
            "held_50": ("parameter", shown[0]),
            "held_95": ("parameter", shown[1]),
            "luck": ("parameter", moved),
            "draws": (("draw", "parameter"), draws),
            "seen": (("axon", "observable"), axons.values),
            "seen_time_s": ("axon", axons.time_s),
        },
        design.labels()
        | {"observable": axons.names, "time": time_s}
        | along
        | {"axis_label": ("observable", [design.observables[n].axis_label for n in axons.names])},
        {
            "cases": len(check.ranks),
            "axons_per_case": check.axons,
            "notes": "\n".join(problem.notes),
            "warnings": "\n".join(lines),
        },
    )

"""What the axons that were seen say of a design's parameters. Its ranges are the prior."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from jaxtyping import Float
from scipy import stats

from axojax.inference import sampler
from axojax.inference.calibration import calibrate, surprise
from axojax.inference.conditioned import Conditioned
from axojax.inference.emulator import tuned_kernel
from axojax.inference.likelihood import (
    Likelihood,
    Prediction,
    Scale,
    at_sizes,
    scale_for,
    varies,
)
from axojax.inference.observations import Observations, Table, read_observations
from axojax.inference.runs import Design, Results, Runs, UnitCubePoints
from axojax.inference.sizes import Sizes, own_sizes, size_warnings, sizes_of
from axojax.support.errors import InputError
from axojax.support.units import format_time

CONSTRAINED, PRIOR, EDGE, NO_FIT = "constrained", "as its prior", "at the edge", "no fit: its prior"
GIVEN = "given for each axon"
_CASES, _LEAST_DRAWS = 200, 400
_LIKE_THE_PRIOR = 0.1  # The largest gap between the two distribution functions.
_AT_THE_EDGE = 0.04  # Of the range, for the median.
_TOO_SURPRISING = 4


def _on_scale(
    design: Design, seen: Observations, runs: Runs
) -> tuple[list[Scale], list[Runs], Float[np.ndarray, "axons observables"]]:
    """Each observable's scale, its runs on that, and likewise the values that were seen."""
    parts = np.split(runs.y, len(seen.names), axis=-1)
    scales = [
        scale_for(n, design.observables[n], y) for n, y in zip(seen.names, parts, strict=True)
    ]
    values = [scale.onto(own) for scale, own in zip(scales, seen.values.T, strict=True)]
    return (
        scales,
        [Runs(runs.x, s.onto(y)) for s, y in zip(scales, parts, strict=True)],
        np.transpose(values),
    )


def _unsettled(design: Design, seen: Observations) -> Iterator[str]:
    """Of a design that begins from a random mixture."""
    text = design.results.attrs.get("sweep_file", "")
    if (
        (seen.time_s == 0).any()
        and not design.results.attrs.get("settle_s")
        and "\n[start]" not in text
    ):
        yield (
            "Some axons are at time 0, where this design is still a random mixture and not a "
            'healthy axon. Run it anew with settle = "3h", or leave those axons out.'
        )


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


def _worst(
    seen: Observations,
    scales: Sequence[Scale],
    times: np.ndarray,
    values: np.ndarray,
    predicted: Prediction,
    sizes: Sizes,
) -> str:
    """The value that is furthest from what is predicted."""
    typical = Prediction(*(np.median(part, axis=0, keepdims=True) for part in predicted))
    mean, noise, _ = (part[0, sizes.kind_of, :, times] for part in at_sizes(typical, sizes.weights))
    axon, i = np.unravel_index(np.nanargmax(abs(values - mean) / noise), values.shape)
    name, near = seen.names[i], scales[int(i)].back(mean[axon, i])
    return (
        f"{name} = {seen.values[axon, i]:.4g} at {format_time(seen.time_s[axon])}, where the best "
        f"fit gives about {near:.4g}"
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
            is taken at its own size.
        use: The observables to use. Unless given, all that `seen` has, except that `pdmt_relative`
            and `nf_nearest_nm` are left out beside `pdmt_nm`.
        group: Which one, if `seen` has several.
        condition: Which one, if the design has several.
        ignore_column: Columns that are to count for nothing. Otherwise one that seems to part the
            axons into groups is refused.

    Returns:
        For each `parameter`, in its own unit: the `median`, the 95 % interval from `low` to `high`,
        the `draws`, and a `verdict`. `held_50` and `held_95` say how often such intervals held the
        truth on runs that were kept aside. If the design cannot produce the data, this is the
        prior, with a warning. Warnings are also kept in `attrs["warnings"]`, a line each.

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
    axons = read_observations(seen, use, group, ignored, design.observables)
    own = own_sizes(axons, design)
    given = np.array([name in own for name in design.ranges])
    shares = np.reshape(
        [design.ranges[n].share(v) for n, v in own.items()], (-1, len(axons.lines))
    ).T
    sizes = sizes_of(given, shares)
    time_s, times = np.unique(axons.time_s, return_inverse=True)
    scales, runs, values = _on_scale(
        design, axons, design.runs(axons.names, list(map(design.record, time_s)))
    )
    # A value that is the same in every run says nothing, unless it was not the one seen.
    fixed = ~np.array([varies(own) for own in runs]).T[times]
    usual = np.array([np.nanmean(own.y, axis=(0, 1)) for own in runs]).T[times]
    impossible = bool((fixed & (abs(values - usual) > 1e-6)).any())
    telling = np.where(fixed, np.nan, values)
    if not (rows := np.isfinite(telling).any(axis=1)).any():
        same = "What was seen is the same in every run. Give other observables or times."
        raise InputError(" ".join([same, *_unsettled(design, axons)]))

    learnt, held = zip(*(own.split(_CASES) for own in runs), strict=True)
    kernels = [tuned_kernel(own, int(600 / np.sqrt(len(runs)))) for own in learnt]
    cases = held[0].x, np.stack([own.y for own in held], axis=2)
    check = calibrate(
        design, Likelihood(kernels, learnt), cases, (times[rows], telling[rows]), given, rng
    )

    posterior = Conditioned(design, Likelihood(kernels, runs), times, telling, sizes)
    prior: UnitCubePoints = posterior.whole(posterior.prior(sampler.DRAWS, rng))
    prior = prior[design.can_be_built(prior)]
    if len(prior) < _LEAST_DRAWS:
        raise InputError("Hardly a point of the design can be built at the axons' sizes. Mend it.")
    x = posterior.draw(sampler.DRAWS, design.can_be_built, rng)
    if unbuilt := len(x) < _LEAST_DRAWS:
        x = prior
    predicted, lines = (
        posterior.predict(x[:, ~given]),
        [*design.warnings, *_unsettled(design, axons)],
    )
    lines += size_warnings(axons, design, own)
    verdicts = np.array(list(map(_verdict, x.T, prior.T)), object)
    # The design's own runs show how far chance can go, where the noise is not Gaussian.
    limit = max(_TOO_SURPRISING, np.quantile(check.surprise, 0.98) + 2)
    if impossible or unbuilt or surprise(posterior.fit(predicted)) > limit:
        lines.append(
            "The design cannot produce these data, so the prior is given in place of a posterior. "
            f"Furthest off is {_worst(axons, scales, times, values, predicted, sizes)}. Check the "
            "units and times, widen the design's ranges, or leave an observable out with --use."
        )
        x, verdicts[:] = prior, NO_FIT
    free = np.array(list(design.ranges))[~given].tolist()
    lines += _parameter_warnings(free, verdicts[~given].tolist(), check.is_overconfident())
    for line in lines:
        warnings.warn(line, stacklevel=2)
    x = np.resize(x, (sampler.DRAWS, len(given)))
    x[:, given], verdicts[given] = np.resize(shares, (len(x), len(own))), GIVEN
    draws, ends = design.values(x), ("low", "median", "high")
    quantiles = design.values(np.quantile(x, [0.025, 0.5, 0.975], axis=0))
    bands = _predictive(scales, predicted, sizes, rng)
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
            "draws": (("draw", "parameter"), draws),
            "seen": (("axon", "observable"), axons.values),
            "seen_time_s": ("axon", axons.time_s),
        },
        design.labels()
        | {"observable": axons.names, "time": time_s}
        | {"axis_label": ("observable", [design.observables[n].axis_label for n in axons.names])},
        {
            "cases": len(check.ranks),
            "axons_per_case": check.axons,
            "notes": "\n".join(axons.notes),
            "warnings": "\n".join(lines),
        },
    )

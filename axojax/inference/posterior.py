"""What the axons that were seen say of a design's parameters. Its ranges are the prior."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr
from jaxtyping import Float
from scipy import stats

from axojax.errors import InputError
from axojax.inference import sampler
from axojax.inference.calibration import calibrate, surprise
from axojax.inference.emulator import evenly, tuned_kernel
from axojax.inference.likelihood import (
    Likelihood,
    Prediction,
    cohorts,
    from_scale,
    to_scale,
    varies,
)
from axojax.inference.runs import Design, Results, Runs, Shares
from axojax.inference.seen import Seen, Table, read_seen, size_warnings
from axojax.units import format_time

CONSTRAINED, PRIOR, EDGE, NO_FIT = "constrained", "as its prior", "at the edge", "no fit: its prior"
_PRIOR_POINTS, _CASES = 8192, 200
_LIKE_THE_PRIOR = 0.1  # The largest gap between the two distribution functions.
_AT_THE_EDGE = 0.04  # Of the range, for the median.
_TOO_SURPRISING = 4


def _on_scale(seen: Seen, runs: Runs) -> tuple[list[Runs], Float[np.ndarray, "axons observables"]]:
    """Each observable's runs, and the values that were seen."""
    parts = zip(seen.names, np.split(runs.y, len(seen.names), axis=-1), strict=True)
    values = [to_scale(name, own) for name, own in zip(seen.names, seen.values.T, strict=True)]
    return [Runs(runs.x, to_scale(name, y)) for name, y in parts], np.transpose(values)


def _verdict(x: Float[np.ndarray, " draws"]) -> str:
    if stats.ks_1samp(x, stats.uniform.cdf, method="asymp").statistic < _LIKE_THE_PRIOR:
        return PRIOR
    return EDGE if abs(np.median(x) - 0.5) > 0.5 - _AT_THE_EDGE else CONSTRAINED


def _predictive(
    names: Sequence[str], predicted: Prediction, rng: np.random.Generator
) -> np.ndarray:
    """(low or median or high, observable, time), for one new axon."""
    new = rng.normal(predicted.mean, np.hypot(predicted.noise, predicted.error))
    ends = np.quantile(new, [0.025, 0.5, 0.975], axis=0)
    return np.stack([from_scale(name, ends[:, i]) for i, name in enumerate(names)], axis=1)


def _worst(seen: Seen, times: np.ndarray, values: np.ndarray, predicted: Prediction) -> str:
    """The value that is furthest from what is predicted."""
    mean, noise, _ = (np.median(part, axis=0).T[times] for part in predicted)
    axon, i = np.unravel_index(np.nanargmax(abs(values - mean) / noise), values.shape)
    name, near = seen.names[i], from_scale(seen.names[i], mean[axon, i])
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
) -> xr.Dataset:
    """The posterior of a design's parameters, given independent axons.

    `seen` is a file, a DataFrame or a dict of columns, with `time_s` and any observables; `use`
    picks among those. The answer has each parameter's `low`, `median` and `high` at 95 %, its
    `draws` and its `verdict`. `held_50` and `held_95` say how often such intervals held the truth
    on held-out runs. If the design cannot produce the data, it warns and gives the prior.
    """
    axons = read_seen(seen, [use] if isinstance(use, str) else use, group)
    design, rng = Design(results, condition), np.random.default_rng(0)
    time_s, times = np.unique(axons.time_s, return_inverse=True)
    runs, values = _on_scale(axons, design.runs(axons.names, list(map(design.record, time_s))))
    # A value that is the same in every run says nothing, unless it was not the one seen.
    fixed = ~np.array([varies(own) for own in runs]).T[times]
    usual = np.array([np.nanmean(own.y, axis=(0, 1)) for own in runs]).T[times]
    impossible = bool((fixed & (abs(values - usual) > 1e-6)).any())
    telling = np.where(fixed, np.nan, values)
    if not (rows := np.isfinite(telling).any(axis=1)).any():
        raise InputError("What was seen is the same in every run. Give other observables or times.")

    learnt, held = zip(*(own.split(_CASES) for own in runs), strict=True)
    kernels = [tuned_kernel(own, int(600 / np.sqrt(len(runs)))) for own in learnt]
    prior: Shares = evenly(_PRIOR_POINTS, len(design.ranges), rng)
    cases = held[0].x, np.stack([own.y for own in held], axis=2)
    check = calibrate(
        design, Likelihood(kernels, learnt), cases, (times[rows], telling[rows]), prior, rng
    )

    likelihood, found = Likelihood(kernels, runs), cohorts(times, telling)
    x = sampler.draw(
        lambda x: likelihood.fit(likelihood.predict(design.snapped(x)), found).log_likelihood,
        prior,
        rng,
    )
    predicted = likelihood.predict(design.snapped(x))
    verdicts, lines = (
        list(map(_verdict, x.T)),
        [*design.warnings, *size_warnings(axons, design.results)],
    )
    # The design's own runs show how far chance can go, where the noise is not Gaussian.
    limit = max(_TOO_SURPRISING, np.quantile(check.surprise, 0.98) + 2)
    if impossible or surprise(likelihood.fit(predicted, found)) > limit:
        lines.append(
            "The design cannot produce these data, so the prior is given in place of a posterior. "
            f"Furthest off is {_worst(axons, times, values, predicted)}. Check the units and "
            "times, widen the design's ranges, or leave an observable out with --use."
        )
        x, verdicts = prior[: sampler.DRAWS], [NO_FIT] * len(verdicts)
    lines += _parameter_warnings(list(design.ranges), verdicts, check.is_overconfident())
    for line in lines:
        warnings.warn(line, stacklevel=2)
    draws, ends = design.values(x), ("low", "median", "high")
    quantiles = design.values(np.quantile(x, [0.025, 0.5, 0.975], axis=0))
    bands = _predictive(axons.names, predicted, rng)
    return xr.Dataset(
        {end: ("parameter", own) for end, own in zip(ends, quantiles, strict=True)}
        | {
            f"predicted_{end}": (("observable", "time"), own)
            for end, own in zip(ends, bands, strict=True)
        }
        | {
            "verdict": ("parameter", verdicts),
            "held_50": ("parameter", check.held(0.5)),
            "held_95": ("parameter", check.held(0.95)),
            "draws": (("draw", "parameter"), draws),
            "seen": (("axon", "observable"), axons.values),
            "seen_time_s": ("axon", axons.time_s),
        },
        design.labels() | {"observable": axons.names, "time": time_s},
        {
            "cases": len(check.ranks),
            "axons_per_case": check.axons,
            "notes": "\n".join(axons.notes),
            "warnings": "\n".join(lines),
        },
    )

"""How many animals a study needs: the chance that the test of `measure` finds a difference."""

import math
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Float

from axojax.analysis import intervals
from axojax.analysis.observables import OF_SIZE
from axojax.analysis.sections import MEASURES
from axojax.inference.observations import Table
from axojax.inference.pilot import Spread, read_pilot
from axojax.inference.runs import Results
from axojax.micrographs.differences import p_value, welch
from axojax.model.parameters import is_percentage
from axojax.results import reading
from axojax.results.diagnostics import errors_of_observers, limits, strains_in_brief
from axojax.support.errors import InputError, one_of, whole_number
from axojax.support.units import Value, convert, format_time, seconds

LEVEL, LEAST_RUNS = 0.05, 24
ANIMALS, AXONS = (3, 4, 5, 6, 8, 10, 15, 20), (1, 3, 5, 10, 20, 50)
RANKED_AXONS = 10  # For each animal, in ranking the observables and times.
_STUDIES, _MOST_COUNT = 10_000, 200
_RESOLVED = 3  # Standard errors. A smaller difference between the runs may be chance.
Values = Float[np.ndarray, " runs"]


class _Contrast(NamedTuple):
    control: Values
    treated: Values

    @property
    def difference(self) -> float:
        return float(self.treated.mean() - self.control.mean())

    @property
    def scatter(self) -> float:
        return math.sqrt((self.control.var(ddof=1) + self.treated.var(ddof=1)) / 2)

    @property
    def is_resolved(self) -> bool:
        error = np.nan_to_num(welch(self.treated, self.control)[0])
        return bool(abs(self.difference) > _RESOLVED * error)


def _two_groups(
    results: xr.Dataset, control: Value | None, treated: Value | None
) -> dict[str, xr.Dataset]:
    """The control's runs and the treated ones, by their labels. A table's rows are pooled."""
    if "sample" in results.dims and not reading.is_from_a_table(results):
        raise InputError("This is a design. Run a control and a treated condition, with many runs.")
    indices = list(reading.pools(results) if "sample" in results.dims else reading.points(results))
    labels = {reading.point_label(results, index): index for index in indices}
    if len(labels) < 2:
        raise InputError(
            "The sweep has one setting. It needs a control and a treated one, as two conditions or "
            "as in --param k_on_N=100%,0%."
        )

    def chosen(role: str, given: Value | None, among: list[str]) -> str:
        if given is None and len(among) > 1 and role == "treated":
            raise InputError(f"Choose the treated one with --treated, from: {'; '.join(among)}.")
        named = [label for label in among if label.casefold() == role]
        short = {label.replace(" ", "").partition("/")[0]: label for label in among}
        if given is None:
            return (named or among)[0]
        return short.get(str(given).replace(" ", "")) or one_of(f"{role} point", given, among)

    second = None if treated is None else chosen("treated", treated, list(labels))
    first = chosen("control", control, [label for label in labels if label != second])
    second = second or chosen("treated", None, [label for label in labels if label != first])
    return {label: results.isel(labels[label]) for label in (first, second)}


def _chances(
    contrast: _Contrast, shifts: Sequence[float], spread: Spread, counts: tuple[list[int], ...]
) -> Float[np.ndarray, "shifts animals axons"]:
    """From simulated studies. Each axon is a run, and each animal adds an offset of its own."""
    (animals, axons), rng = counts, np.random.default_rng(0)
    shape, found = (2, _STUDIES, max(animals)), np.empty((len(shifts), len(animals), len(axons)))
    # Drawing from a sample has the variance with n in it, and not n − 1.
    residuals = [(own - own.mean()) * math.sqrt(len(own) / (len(own) - 1)) for own in contrast]
    beyond = math.sqrt(max(spread.axons**2 - contrast.scatter**2, 0))  # What real axons add.
    sums, drawn = np.zeros(shape), 0
    for column, count in enumerate(axons):
        for _ in range(count - drawn):
            sums += [own[rng.integers(len(own), size=shape[1:])] for own in residuals]
        offsets = rng.normal(0, math.hypot(spread.animals, beyond / math.sqrt(count)), shape)
        means, drawn = sums / count + offsets, count
        for row, number in enumerate(animals):
            control, treated = means[..., :number]
            error, freedom = welch(treated, control)
            seen = np.add.outer(shifts, treated.mean(axis=-1) - control.mean(axis=-1))
            found[:, row, column] = (p_value(seen / error, freedom) < LEVEL).mean(axis=-1)
    return found


def _spreads(
    names: list[str], contrast: _Contrast, unit: str, given: Value | None, pilot: Table | None
) -> tuple[dict[str, Spread], str]:
    """For the first of `names`, and for any others that a pilot has. And their source, in words."""
    if pilot is not None:
        if given is not None:
            raise InputError("Give the animals' spread or a pilot, and not both.")
        found = read_pilot(pilot, names)
        own = found[names[0]]
        words = f"from the pilot's {own.told_by} animals, whose axons scatter by {own.axons:.3g}"
        return found, words + f" where the model's do by {contrast.scatter:.3g}. The larger is used"
    if given is None:
        return {names[0]: Spread(0, 0, 0)}, "as none was given"
    if is_percentage(given):
        value = convert(str(given).rstrip("% "), "", "spread") / 100 * abs(contrast.control.mean())
    else:
        value = convert(given, "" if unit == "1" else unit, "spread")
    if not 0 <= value < math.inf:
        raise InputError(f"The spread must be finite, and zero or more, not {given}.")
    return {names[0]: Spread(value, 0, 0)}, f"as given ({given})"


def _effects(
    series: dict[str, list[np.ndarray]], spreads: dict[str, Spread], ratio: float
) -> Float[np.ndarray, "observables times"]:
    """Each difference, over the scatter of an animal's mean. It is 0 where it may be chance.

    Where the animals' spread is not known, it is `ratio` times the axons' scatter.
    """
    found = np.zeros((len(series), next(iter(series.values()))[0].shape[-1]))
    for row, (name, both) in enumerate(series.items()):
        for time in range(found.shape[1]):
            own = _Contrast(*(v[np.isfinite(v[:, time]), time] for v in both))
            if min(map(len, own)) >= LEAST_RUNS and own.is_resolved and own.scatter:
                spread = spreads.get(name, Spread(ratio * own.scatter, 0, 0))
                axons = max(own.scatter, spread.axons) / math.sqrt(RANKED_AXONS)
                found[row, time] = abs(own.difference) / math.hypot(spread.animals, axons)
    return found


def _counts(what: str, given: Sequence[int] | int, least: int) -> list[int]:
    counts = {whole_number(what, n, least, _MOST_COUNT) for n in np.ravel(given).tolist()}
    if not counts:
        raise InputError(f"Give one number of {what} or more.")
    return sorted(counts)


def _record(results: xr.Dataset, at: Value | None) -> int:
    times = results["time"].values
    time_s = times[-1] if at is None else seconds(at, "--at")
    if abs(times[nearest := int(abs(times - time_s).argmin())] - time_s) > 1e-3:
        raise InputError(
            f"The sweep has no record at {format_time(time_s)}. The nearest is at "
            f"{format_time(times[nearest])}."
        )
    return nearest


def power(
    results: Results,
    of: str = "pdmt_nm",
    at: Value | None = None,
    *,
    spread: Value | None = None,
    pilot: Table | None = None,
    animals: Sequence[int] = ANIMALS,
    axons: Sequence[int] = AXONS,
    control: Value | None = None,
    treated: Value | None = None,
    position: Value | None = None,
) -> xr.Dataset:
    """Give the chance that a study finds a treatment's effect, for each size of study.

    To find it is to get p < 0.05 from the test of `measure`: Welch's, on each animal's mean.

    Args:
        results: A sweep with a control and a treated setting, or its folder. Each needs 24 runs.
        of: The observable.
        at: A recorded time, in seconds or as text such as "6h". Unless given, the last.
        spread: The standard deviation of animals' true means, in the observable's unit, or as a
            share of the control's mean such as "5%". The model knows nothing of it.
        pilot: In place of that, a table with an `animal` for each axon, such as `measure` gives.
        animals: The numbers of animals in each group to try.
        axons: The numbers of axons from each animal to try.
        control: Its condition or value, such as "k_on_N=0.01". Unless given, the one named
            "control", or else the first.
        treated: Likewise, if there are several others.
        position: In a length of axon, the place to look at, in µm from the cell body.

    Returns:
        `power` for each number of `animals` and `axons`, and its `low` and `high` ends over the
        95 % interval of the runs' own difference. One within three standard errors of zero counts
        as none. `effect` ranks each `observable` that micrographs give, at each `time`. The
        attributes have the `best_observable`, the `best_time_s`, and the `spread` that was used.

    Example:
        >>> times = {"duration": "2min", "every": "1min", "set": {"R0": 500}, "realizations": 24}
        >>> runs = axojax.run(axojax.Sweep(param={"k_in_O": [0.05, 0.1]}, **times), quiet=True)
        >>> chances = axojax.power(runs, "organelle_arrivals", spread=1)
        >>> bool(chances.power.sel(animals=10, axons=5) > 0.9)
        True
    """
    counts = _counts("animals", animals, 2), _counts("axons", axons, 1)
    results = results if isinstance(results, xr.Dataset) else reading.open_lazily(results)
    results, lines = reading.with_dims(results, "realization", "time"), list[str]()
    if {"overlaps", "cargo_waits", "step_s"} <= set(results):
        lines = [*strains_in_brief(results), *limits(results), *errors_of_observers(results)]
    results = reading.at_place(results, position)
    groups, record = _two_groups(results, control, treated), _record(results, at)
    recorded = reading.observables(results)
    about = reading.described(of, recorded[one_of("observable", of, recorded)])
    visible = (*MEASURES, *(OF_SIZE if reading.changes_size(results) else ()))
    names = list(dict.fromkeys([of, *(name for name in visible if name in recorded)]))
    each = [reading.observables(group) for group in groups.values()]
    time = results["time"].values
    series = {name: [own[name].values.reshape(-1, len(time)) for own in each] for name in names}
    contrast = _Contrast(*(v[np.isfinite(v[:, record]), record] for v in series[of]))
    for label, values, group in zip(groups, contrast, groups.values(), strict=True):
        if len(values) < LEAST_RUNS:
            raise InputError(
                f"Too few runs to tell: {label} has {len(values)} with {of}, and needs "
                f"{LEAST_RUNS}. Run the sweep again with --realizations 100, which keeps those."
            )
        if failed := int((group["failure"] != 0).sum()):
            lines.append(f"{failed:,} runs of {label} failed, and are left out.")
    if not contrast.scatter:
        raise InputError(f"{of} does not vary from run to run then. Choose another --of or --at.")
    spreads, source = _spreads(names, contrast, about.unit, spread, pilot)
    half = float(intervals.half_width(*welch(contrast.treated, contrast.control)))
    size = abs(contrast.difference)
    shifts = (size, size - half, size + half) if contrast.is_resolved else (0, 0, size + half)
    chances = _chances(
        contrast, np.copysign(shifts, contrast.difference).tolist(), spreads[of], counts
    )
    if not contrast.is_resolved:
        lines.append(
            f"The runs differ by {contrast.difference:.3g} ± {half:.2g}, which may be chance, so "
            "this is the power for no difference. `high` has that for the largest that they allow. "
            "More realizations would settle it."
        )
    if spread is None and pilot is None:
        lines.append(
            "No spread between animals was given, so all count as alike, and the power is too "
            "high. Give --spread, or a pilot's measures.csv as --pilot."
        )
    for line in lines:
        warnings.warn(line, stacklevel=2)
    effects = _effects(series, spreads, spreads[of].animals / contrast.scatter)
    best = np.unravel_index(effects.argmax(), effects.shape)
    ends = zip(("power", "low", "high"), chances, strict=True)
    return xr.Dataset(
        {name: (("animals", "axons"), own) for name, own in ends}
        | {"effect": (("observable", "time"), effects)},
        {"animals": counts[0], "axons": counts[1], "observable": names, "time": time},
        {
            "of": of,
            "label": about.label,
            "time_s": float(time[record]),
            **dict(zip(("control", "treated"), groups, strict=True)),
            "difference": contrast.difference,
            "difference_half_width": half,
            "spread": spreads[of].animals,
            "spread_source": source,
            "best_observable": names[best[0]] if effects.any() else "",
            "best_time_s": float(time[best[1]]) if effects.any() else math.nan,
            "warnings": "\n".join(lines),
        },
    )

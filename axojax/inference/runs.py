"""A design's runs as plain arrays, with an account of those that are missing."""

import json
import os
import tomllib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float
from scipy.spatial import KDTree

from axojax.analysis.observables import OF_SIZE
from axojax.ensemble.points import resolve_point
from axojax.ensemble.sweep import Sweep
from axojax.inference.coverage import copies, require_even
from axojax.model.faults import Fault
from axojax.model.ranges import Range, read_range
from axojax.model.steps import REVISION
from axojax.results import reading
from axojax.results.diagnostics import errors_of_observers, limits, strains_in_brief
from axojax.results.reading import open_lazily, with_dims
from axojax.results.store.manifest import Manifest
from axojax.results.store.plan import Plan
from axojax.support.errors import InputError, one_of
from axojax.support.units import counted, format_time

Results = xr.Dataset | str | os.PathLike[str]
UnitCubePoints = Float[np.ndarray, "points parameters"]  # Quantiles of the ranges, from 0 to 1.
MOST_LOST = 0.25
MOST_VALUES = 50_000_000
_LEAST_POINTS, _POINTS_PER_PARAMETER = 32, 8


class Runs(NamedTuple):
    x: UnitCubePoints
    y: Float[np.ndarray, "points realizations targets"]  # NaN throughout a run that is missing.

    def split(self, most: int) -> tuple["Runs", "Runs"]:
        """Those to learn from, and the last fifth of the points, to test on."""
        first = len(self.x) - min(len(self.x) // 5, most)
        return Runs(self.x[:first], self.y[:first]), Runs(self.x[first:], self.y[first:])


class Moment(NamedTuple):
    """When an axon is seen, and in a length of axon, which of its sections."""

    time_s: float
    section: int = 0


def _sweep_of(results: xr.Dataset) -> Sweep | None:
    if "sweep_file" not in results.attrs:
        return None
    table = tomllib.loads(results.attrs["sweep_file"])
    return Sweep(**{key: own for key, own in table.items() if key not in ("observe", "precision")})


def _warnings_of(results: xr.Dataset) -> list[str]:
    """What its own run warned of. Failures are left to `Design.runs`, which knows their weight."""
    if not (sweep := _sweep_of(results)) or not {"overlaps", "cargo_waits"} <= set(results):
        return []
    if "condition" in results.coords:
        name = str(results["condition"].values)
        sweep = sweep.replace(condition={n: c for n, c in sweep.condition.items() if n == name})
    revision, count = int(results.attrs["scheme_revision"]), results.sizes["sample"]
    table = sweep.replace(sample=min(sweep.sample or count, count)).to_table()
    lines = Plan(Manifest(table, [sweep.duration], 1, [], revision=revision)).doubts()
    lines += [*strains_in_brief(results), *limits(results), *errors_of_observers(results)]
    return [f"Of the design: {line}" for line in lines]


class Design:
    """One condition of a sweep that was run with `sample`."""

    def __init__(self, results: Results, condition: str | None) -> None:
        results = results if isinstance(results, xr.Dataset) else open_lazily(results)
        if reading.is_from_a_table(results):
            raise InputError(
                "These points are from a table, so the ranges that they stand for are not known. "
                "Run a sweep with --sample N and ranges such as --param k_in_O=0.05:0.25."
            )
        if "ranges" not in results.attrs or "sample" not in results.dims:
            raise InputError(
                "These results are a grid, and not a design. Run a sweep with --sample N and "
                "ranges such as --param k_in_O=0.05:0.25."
            )
        results = with_dims(results, "time", "realization")
        names = list(map(str, results["condition"].values)) if "condition" in results.dims else []
        if condition is None and len(names) > 1:
            raise InputError(f"The design has several conditions. Give --condition {names[0]}.")
        if not names and "condition" in results.coords:  # One was selected.
            results, names = results.expand_dims("condition"), [str(results["condition"].values)]
        if condition is not None and not names:
            raise InputError("The design has no conditions. Leave --condition out.")
        if names:
            results = results.sel(condition=one_of("condition", condition or names[0], names))
        self.results, self.warnings = results, _warnings_of(results)
        self.is_along, self.changes_size = "position" in results.dims, reading.changes_size(results)
        self.ranges: dict[str, Range] = {
            name: read_range(name, text)
            for name, text in json.loads(results.attrs["ranges"]).items()
        }
        own = results.attrs.get("own_observables", "").split()
        fixed = () if self.changes_size else {*OF_SIZE} - {*own}  # They are parameters then.
        self._series = {n: v for n, v in reading.observables(results).items() if n not in fixed}
        if self.is_along:  # And those of the whole axon.
            self._series = reading.observables(results.isel(position=0)) | self._series
        self.observables = {n: reading.described(n, own) for n, own in self._series.items()}
        self.x = np.transpose([r.share(results[name].values) for name, r in self.ranges.items()])
        self._condition = str(results["condition"].values) if names else ""
        self._copies = copies(self.ranges, results.isel(position=0, missing_dims="ignore"))
        self.unbuilt = (results["failure"] == Fault.NOT_BUILT).any("realization").values

    def can_be_built(self, x: UnitCubePoints) -> Bool[np.ndarray, " points"]:
        """Ranges may allow values that cannot run together, such as a stop before the start."""
        if not (sweep := _sweep_of(self.results)):
            return np.ones(len(x), bool)

        def builds(values: Sequence[float]) -> bool:
            where = dict(zip(self.ranges, values, strict=True), condition=self._condition)
            try:
                return bool(resolve_point(sweep, where, REVISION, 500))
            except InputError:
                return False

        return np.array(list(map(builds, self.values(x).tolist())))

    def seems_built(self, x: UnitCubePoints) -> Bool[np.ndarray, " points"]:
        """A quick guess at `can_be_built`, from the design's nearest point."""
        if not self.unbuilt.any():
            return np.ones(len(x), bool)
        return ~self.unbuilt[KDTree(self.x).query(x)[1]]

    def values(self, x: UnitCubePoints) -> Float[np.ndarray, "points parameters"]:
        return np.transpose([r.at(own) for r, own in zip(self.ranges.values(), x.T, strict=True)])

    def snapped(self, x: UnitCubePoints) -> UnitCubePoints:
        """With each count moved to the whole number that it stands for."""
        pairs = zip(self.ranges.values(), x.T, strict=True)
        return np.transpose([r.share(r.at(own)) if r.whole else own for r, own in pairs])

    def labels(self) -> dict[str, tuple[str, list]]:
        """Coordinates that describe the parameters in an answer."""
        return {
            "parameter": ("parameter", list(self.ranges)),
            "unit": ("parameter", [self.results[n].attrs.get("units", "1") for n in self.ranges]),
            "range": ("parameter", list(map(str, self.ranges.values()))),
        }

    def _records(self, time_s: float) -> tuple[int, int, float]:
        """Those before and after that time, and how far it lies from the first to the second."""
        times = self.results["time"].values
        if abs(times[nearest := int(np.argmin(abs(times - time_s)))] - time_s) <= 1e-3:
            return nearest, nearest, 0.0
        if not times[0] < time_s < times[-1]:
            raise InputError(
                f"The design has no record at or around {format_time(time_s)}. Its first is at "
                f"{format_time(times[0])}, and its last at {format_time(times[-1])}."
            )
        later = int(np.searchsorted(times, time_s))
        return later - 1, later, (time_s - times[later - 1]) / (times[later] - times[later - 1])

    def _at(self, name: str, moment: Moment) -> Float[np.ndarray, "points realizations"]:
        """Between two records, each run is taken at one of them, by chance.

        So the mean lies on the line between them. A mean of the two would have too little scatter.
        """
        first, second, share = self._records(moment.time_s)
        own = self._series[name].isel(position=moment.section, missing_dims="ignore")
        both = own.isel(time=[first, second]).transpose("time", "sample", "realization").values
        chance = np.random.default_rng(0).permutation(both[0].size).reshape(both[0].shape) + 0.5
        return np.where(chance < share * chance.size, both[1], both[0])

    def _corner(self, lost: Bool[np.ndarray, " points"]) -> str:
        """Where those points lie, along the parameter that confines them most."""
        spans = np.ptp(self.x[lost], axis=0)
        if lost.sum() < 4 or spans.min() > 0.8:
            return "They lie in no one corner"
        name = list(self.ranges)[spans.argmin()]
        values = self.results[name].values[lost]
        return f"They have {name} from {values.min():.3g} to {values.max():.3g}"

    def _account(self, known: Bool[np.ndarray, "points realizations"], last_record: int) -> None:
        ended = self.results["records_done"].values > last_record
        lost = ~known & (ended | (self.results["failure"].values != 0))
        if lost.any():
            share = np.mean(lost.sum(axis=1) / np.maximum((lost | known).sum(axis=1), 1))
            words = (
                f"{lost.sum():,} of {(lost | known).sum():,} runs failed, could not be built, or "
                f"have no such value. {self._corner(lost.any(axis=1))}."
            )
            if share > MOST_LOST:
                raise InputError(f"{words} Too much would be guessed. Narrow the design's ranges.")
            self.warnings.append(f"{words} The answer there is extrapolated from the other runs.")
        if waiting := int((~(known | lost).any(axis=1)).sum()):
            self.warnings.append(f"Not run yet: {waiting:,} of {len(known):,} points.")

    def runs(self, names: Sequence[str], moments: Sequence[Moment]) -> Runs:
        """The targets are each of `names` in turn, at each of `moments`."""
        if self.results["failure"].size * len(names) * len(moments) > MOST_VALUES:
            raise InputError(
                f"That is more than {MOST_VALUES:,} values of the design. Use fewer observables "
                "or times."
            )
        y = np.stack([self._at(n, moment) for n in names for moment in moments], -1, dtype=float)
        known = np.asarray(np.isfinite(y).all(axis=-1))
        self._account(known, self._records(max(moments).time_s)[1])
        twice = ""
        if count := int((known & self._copies).sum()):
            known &= ~self._copies
            twice = (
                f" {count:,} runs are copies of others, as an earlier axojax gave equal points the "
                "same random numbers. Each counts once. A new --out makes them independent."
            )
            self.warnings.append(twice.strip())
        least = max(_LEAST_POINTS, _POINTS_PER_PARAMETER * len(self.ranges))
        if (kept := known.any(axis=1)).sum() < least:
            raise InputError(
                f"The design is too small to tell: it has {kept.sum()} finished points, and "
                f"needs {least} for {counted(len(self.ranges), 'parameter')}. Raise --sample and "
                f"run it again, which keeps the points that are done.{twice}"
            )
        require_even(self.ranges, self.results)
        return Runs(self.x[kept], np.where(known[..., None], y, np.nan)[kept])

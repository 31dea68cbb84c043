"""What a user must hear about a sweep before trusting its numbers."""

from collections.abc import Iterable, Iterator

import xarray as xr

from axojax.results import reading

# Per filament and step, and per step. The zipper case, the hardest tested, has 1e-4 and none.
FREQUENT_OVERLAPS, FREQUENT_WAITS = 5e-4, 0.01
_MOST_LINES = 10


def _failures(results: xr.Dataset) -> Iterator[str]:
    for index, realization, time_s, cause in reading.failures(results):
        when = f"at {time_s:g} s" if time_s >= 0 else "in the relaxation before time 0"
        yield (
            f"Realization {realization} of {reading.point_label(results, index)} failed {when}, "
            f"and is left out of the means. {cause}"
        )


def _strains(results: xr.Dataset) -> Iterator[str]:
    last = results[["overlaps", "cargo_waits"]].isel(time=-1).mean("realization")
    per_step = last * results["step_s"] / max(float(results["time"][-1]), 1)
    crowding = per_step["overlaps"] / (results["n_M"] + results["n_N"])
    for index in reading.points(results):
        label, shares = reading.point_label(results, index), per_step.isel(index)
        if crowding.isel(index) > FREQUENT_OVERLAPS:
            yield (
                f"Particles overlap often ({label}): {float(shares['overlaps']):.2g} pairs at a "
                "time. Check that --refine 2 gives the same result."
            )
        if shares["cargo_waits"] > FREQUENT_WAITS:
            yield (
                f"Cargo waited for a free spot or track in {float(shares['cargo_waits']):.0%} of "
                f"the steps ({label}), so transport is slower than its rates say."
            )


def _first_few(lines: Iterable[str]) -> list[str]:
    listed = list(lines)
    more = len(listed) - _MOST_LINES
    return listed[:_MOST_LINES] + [f"And {more} more like these."] * (more > 0)


def strains(results: xr.Dataset) -> list[str]:
    """A line for each point whose finished runs had frequent overlaps, or frequent waiting."""
    return _first_few(_strains(results))


def troubles(results: xr.Dataset) -> list[str]:
    """A line for each failure, and then the `strains`."""
    return _first_few(_failures(results)) + strains(results)

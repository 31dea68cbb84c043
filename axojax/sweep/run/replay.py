"""Running one realization again, to see a stretch of it step by step."""

from pathlib import Path

import numpy as np
import xarray as xr

from axojax.analysis.observables import OF_SIZE
from axojax.engines.choice import choose_engine
from axojax.ensemble.records import Recorder
from axojax.ensemble.sections import Changing, first_sections
from axojax.model.state import State, select
from axojax.results.store.manifest import read_manifest
from axojax.results.store.plan import Plan
from axojax.results.store.writer import joined
from axojax.support.errors import InputError

_STEPS_AT_A_TIME = 2000


def replay(
    folder: Path, index: tuple[int, ...], member: xr.Dataset, start_s: float, stop_s: float
) -> tuple[xr.Dataset, bool]:
    """`member` with a snapshot at every step of that stretch, and whether it is the stored run.

    With another machine or engine rounding differs, and the run is then only a statistical twin.
    """
    plan = Plan(read_manifest(folder))
    point = plan.point(index[: len(plan.shape)])  # A last index is that of an axon's section.
    engine = choose_engine(plan.sweep.engine, plan.sweep.scheme)
    batch = Changing(engine, [point], [first_sections(point, int(member["realization"]))])
    row = [index[-1] + 1 if point.axon else 0]
    recorder = Recorder([batch.points[row[0]]])

    def at(time_s: float) -> State:
        due = round(time_s * point.steps.per_second) + point.zero_step
        while (left := due - batch.step) > 0:
            batch.advance(min(left, _STEPS_AT_A_TIME))
            if batch.states.fault.any():
                raise InputError(
                    f"That realization failed before {time_s:g} s. Choose an earlier time."
                )
        return select(batch.states, (row, None))

    stored = member.sel(time=start_s, method="ffill")
    again = recorder.observables(at(float(stored["time"])), sizes=batch.sizes[row])[0, 0]
    names = ("pdmt_nm", "nf_departures")
    same = np.allclose([again[n] for n in names], [stored[n] for n in names], 1e-9, equal_nan=True)
    times = np.arange(start_s, stop_s + 1e-6, plan.grid_ms / 1000)
    taken = [(recorder.snapshots(at(time_s))[0], batch.sizes[row[0]]) for time_s in times]
    records, sizes = joined([own for own, _ in taken]), np.transpose([own for _, own in taken])
    kept = {name: own for name, own in plan.recorded.items() if own.is_snapshot}
    film = {n: ([d for d in v.dims if d != "position"], records[n]) for n, v in kept.items()}
    film |= {name: (["time"], own) for name, own in zip(OF_SIZE, sizes, strict=True)}
    return member.drop_dims("time").assign(film).assign_coords(time=times), same

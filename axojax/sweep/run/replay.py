"""Running one realization again, to see a stretch of it step by step."""

from pathlib import Path

import numpy as np
import xarray as xr

from axojax.engines.choice import choose_engine
from axojax.engines.start import first_states
from axojax.ensemble.batch import Batch
from axojax.ensemble.records import Recorder
from axojax.model.state import State, select
from axojax.results.store.manifest import read_manifest
from axojax.results.store.plan import Plan
from axojax.support.errors import InputError

_STEPS_AT_A_TIME = 2000


def replay(
    folder: Path, index: tuple[int, ...], member: xr.Dataset, start_s: float, stop_s: float
) -> tuple[xr.Dataset, bool]:
    """`member` with a snapshot at every step of that stretch, and whether it is the stored run.

    With another machine or engine rounding differs, and the run is then only a statistical twin.
    """
    plan = Plan(read_manifest(folder))
    point = plan.point(index)
    states = first_states(point, [int(member["realization"])])
    engine = choose_engine(plan.sweep.engine, plan.sweep.scheme)
    batch, recorder = Batch(engine, [point], states), Recorder([point])

    def at(time_s: float) -> State:
        due = round(time_s * point.steps.per_second) + point.zero_step
        while (left := due - int(batch.states.step[0])) > 0:
            if batch.advance([min(left, _STEPS_AT_A_TIME)]).fault.any():
                raise InputError(
                    f"That realization failed before {time_s:g} s. Choose an earlier time."
                )
        return select(batch.states, np.s_[:, None])

    at(0)  # Where the counters start.
    stored = member.sel(time=start_s, method="ffill")
    again = recorder.observables(at(float(stored["time"])))[0, 0]
    names = ("pdmt_nm", "nf_departures")
    same = np.allclose([again[n] for n in names], [stored[n] for n in names], 1e-9, equal_nan=True)
    times = np.arange(start_s, stop_s + 1e-6, plan.grid_ms / 1000)
    records = np.concatenate([recorder.snapshots(at(time_s))[0] for time_s in times])
    snapshots = {n: (v.dims, records[n]) for n, v in plan.recorded.items() if v.is_snapshot}
    return member.drop_dims("time").assign(snapshots).assign_coords(time=times), same

"""Running one realization again, to see a stretch of it step by step."""

from pathlib import Path

import numpy as np
import xarray as xr

from axojax.ensemble.backend import choose_backend, keep_compiled_programs
from axojax.ensemble.batch import Batch, first_state, select
from axojax.ensemble.records import Record, record
from axojax.errors import InputError
from axojax.results.layout import RECORDED
from axojax.results.manifest import read_manifest
from axojax.sweep.plan import Plan, grid_ms, stored_organelles

_STEPS_AT_A_TIME = 2000


def replay(
    folder: Path, index: tuple[int, ...], member: xr.Dataset, start_s: float, stop_s: float
) -> tuple[xr.Dataset, bool]:
    """`member` with a snapshot at every step of that stretch, and whether it is the stored run.

    On another machine rounding differs, and the run is then only a statistical twin.
    """
    plan = Plan(read_manifest(folder))
    point, per_second = plan.points[index], plan.points[index].steps.per_second
    keep_compiled_programs()
    state = first_state(point, int(member["realization"]))
    batch, step = Batch(choose_backend(), [point], [state]), int(state.step)

    def at(time_s: float) -> Record:
        nonlocal state, step
        while (left := round(time_s * per_second) - step) > 0:
            state = select(batch.advance([min(left, _STEPS_AT_A_TIME)]), (0, 0))
            step += min(left, _STEPS_AT_A_TIME)
        if state.fault:
            raise InputError(
                f"That realization failed before {time_s:g} s. Choose an earlier time."
            )
        return record(point, state)

    stored = member.sel(time=start_s, method="ffill")
    again = at(float(stored["time"]))["mt_position_nm"]
    same = np.array_equal(again, stored["mt_position_nm"].values[: len(again)])
    times = np.arange(start_s, stop_s + 1e-6, grid_ms(plan.sweep) / 1000)
    records = [at(time_s) for time_s in times]

    def stacked(name: str) -> np.ndarray:
        rows = [np.asarray(one[name]) for one in records]
        if name.startswith("organelle"):
            room = [np.full((stored_organelles(point), *row.shape[1:]), np.nan) for row in rows]
            rows = [np.concatenate([r, e[len(r) :]]) for r, e in zip(rows, room, strict=True)]
        return np.stack(rows)

    names = [name for name, variable in RECORDED.items() if len(variable.dims) > 1]
    snapshots = {name: (RECORDED[name].dims, stacked(name)) for name in names}
    return member.drop_dims("time").assign(snapshots).assign_coords(time=times), same

"""A sweep's own observables before it runs: trying them, and keeping a copy of their code."""

import contextlib
import dataclasses
from pathlib import Path

import numpy as np

from axojax.ensemble import fingerprints
from axojax.ensemble.observers import CODE_FOLDER, code_files, component
from axojax.ensemble.sweep import Sweep
from axojax.results.store.manifest import read_manifest
from axojax.support.errors import InputError
from axojax.support.files import write_bytes
from axojax.sweep.request.growth import plan_for


def after_trial(sweep: Sweep, folder: Path) -> Sweep:
    """It raises `InputError` if the sweep cannot run there, and writes nothing."""
    plan = plan_for(sweep, folder)
    if not sweep.observe:
        return sweep
    from axojax.engines.start import first_states
    from axojax.ensemble.observing import tried
    from axojax.ensemble.records import Recorder
    from axojax.model.state import select

    code_files(sweep.observe)
    # An array of one entry for each filament has a fixed length only if all axons are alike.
    by_size, sections = (
        {(p.values["n_M"], p.values["n_N"]): p for p in plan.typical_points.values()},
        [],
    )
    for point in (by_size[size] for size in {min(by_size), max(by_size)}):
        state = first_states(point, [0]).replace(step=np.array([point.zero_step]))
        recorder = Recorder(point.sections[-1:])
        sections += [own for _, own in recorder.sections(select(state, np.s_[:, None]))]
    observers = tried(sweep.observe, sections)
    for name, index in (component(one) for one in sweep.precision):
        if name in observers and not (
            index[0] < observers[name].length if index else not observers[name].length
        ):
            last = observers[name].length - 1
            fix = f"one of its entries, from {name}[0] to {name}[{last}]" if last >= 0 else name
            raise InputError(f"A precision is of one number. Ask for that of {fix}.")
    return sweep.replace(observe=observers)


def keep_code(sweep: Sweep, folder: Path) -> None:
    """So that the folder's own sweep file runs as it stands."""
    for place, path in code_files(sweep.observe).items():
        if not (copy := folder / CODE_FOLDER / place).exists():
            copy.parent.mkdir(parents=True, exist_ok=True)
            write_bytes(copy, path.read_bytes())


def sweep_of_task(folder: Path, files: dict[str, Path]) -> Sweep:
    """The folder's own. Code that was edited while the task waited gives way to its copy."""
    sweep, observers = Sweep(**read_manifest(folder).sweep), {}
    for name, one in sweep.observe.items():
        source = folder / CODE_FOLDER / one.function.rpartition(":")[0]
        with contextlib.suppress(InputError, KeyError):
            source = files[name] if fingerprints.of_file(files[name]) == one.digest else source
        observers[name] = dataclasses.replace(one, source=source)
    return sweep.replace(observe=observers)

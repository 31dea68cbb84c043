"""Reading format version 1, which has a file for each chunk and leaves out those that are blank."""

import json
import os
from typing import Any

import numpy as np

from axojax.results.store.layout import CHECKPOINTS, PROFILES, PROGRESS, Block, Labelled
from axojax.results.store.manifest import read_manifest
from axojax.results.store.reader import Damage, Selection, StoreReader
from axojax.support.files import user_path

_COUNTED_BY = {"mt_position_nm": "n_M", "nf_position_nm": "n_N"}
_MEND = "is missing. Running the sweep again takes it from the checkpoints"


class Version1(StoreReader):
    """It looks like the current format. With `lenient`, progress may be behind the checkpoints."""

    def __init__(self, folder: str | os.PathLike[str], lenient: bool = False) -> None:
        # Its parameters have no checksum, and zeros have no file, so they come from the sweep.
        from axojax.results.store.plan import Plan

        super().__init__(folder)
        layout = Plan(self.manifest).layout()
        self.attributes = layout.attributes | self.attributes
        # If it was stopped as it grew, the store is still that of the smaller sweep.
        names = (*self.swept, "realization", "time")
        sizes = dict(zip(names, self.shape("pdmt_nm"), strict=True))
        for name, fixed in layout.fixed.items():
            box = tuple(slice(sizes.get(dim)) for dim in fixed.dims)
            self._fixed[name] = fixed._replace(values=np.asarray(fixed.values)[box])
        del self._fixed["later_step_s"]  # Nothing has been added to it yet.
        # The rules for this one have changed since.
        with self._intact(self.path.joinpath("step_s", "c", *"0" * len(self.swept))):
            stored, now = np.asarray(self._with_zarr("step_s")[...]), self._fixed["step_s"]
        if stored.shape == np.shape(now.values) and stored.all():
            self._fixed["step_s"] = now._replace(values=stored)
        for name, variable in PROFILES.items():
            shape = (*sizes.values(), layout.sizes["ring"])
            self.metadata[name] = {"shape": shape, "dimension_names": layout.dims(variable)}
        if not lenient:
            self._check_progress()

    def _root(self) -> dict[str, Any]:
        with self._intact(self.path / "zarr.json"):
            root: dict[str, Any] = json.loads((self.path / "zarr.json").read_bytes())
            root["consolidated_metadata"]["metadata"]["records_done"]["dimension_names"]
        return root

    def _check_progress(self) -> None:
        size = self.manifest.block_size
        failed, timed = self.progress["failure"] != 0, ~np.isnan(self.progress["failure_time_s"])
        for *index, realization in np.argwhere(failed != timed).tolist():
            for name in ("failure", "failure_time_s"):
                if not (path := self._file(name, [*index, realization // size])).exists():
                    raise Damage(path, _MEND)
        blank = (self.progress["records_done"] == 0) & ~failed
        for *index, cell in np.argwhere(blank[..., ::size]).tolist():
            block = Block((tuple(index),), range(cell * size, (cell + 1) * size))
            path, saved = self._file("records_done", [*index, cell]), self.folder / CHECKPOINTS
            recorded = self._file("bound_nf", [*index, cell, 0]).exists()
            if recorded and not path.exists() and any((saved / block.name).glob("[0-9]*/_*")):
                raise Damage(path, _MEND)

    def fixed_names(self) -> list[str]:
        return list(self._fixed)

    def fixed(self, name: str) -> Labelled:
        return self._fixed[name]

    def _is_promised(self, name: str, box: tuple[slice, ...]) -> bool:
        if name in PROGRESS:
            return False
        members = len(self.swept) + 1
        some = [at[side] for at, side in zip(self.everything("pdmt_nm"), box, strict=False)]
        if not (done := self.done(some)).any():
            return False
        filled: Any = True
        if self.recorded[name].label:
            filled = self.is_defined(name)[box[:members]][..., None]
        elif name in _COUNTED_BY:
            filled = self.per_member(_COUNTED_BY[name])[box[:members]][..., None] > box[-2].start
        elif name == "nf_bound":  # Which of several chunks the bound ones fell in is not known.
            one_chunk = self.per_member("n_N")[box[:members]][..., None] <= box[-1].stop
            filled = (self.read("bound_nf", some) > 0) & one_chunk & (box[-1].start == 0)
        elif name.startswith("organelle"):
            filled = self.read("organelles", some) > box[members + 1].start
        return bool((done & filled).any())

    def read(self, name: str, selection: Selection) -> np.ndarray:
        if name not in PROFILES:
            return super().read(name, selection)
        from axojax.analysis.arrangement import radial_density

        *records, rings = selection
        source = name.replace("radial_density", "position_nm")
        density = np.empty([len(at) for at in selection], np.float32)
        for at in np.ndindex(*density.shape[:-2]):  # Member by member, to keep the memory flat.
            member = [along[[i]] for along, i in zip(records, at, strict=False)]
            xy = self.read(source, [*member, records[-1], *self.everything(source)[-2:]])
            R0 = self.per_member("R0")[np.ix_(*member)][..., None]
            density[at] = radial_density(xy[..., 0], xy[..., 1], R0)[(0,) * len(at)][:, rings]
        return np.where(self.done(records)[..., None], density, np.float32("nan"))


def open_stored(folder: str | os.PathLike[str]) -> StoreReader:
    """The store in `folder`, in whichever format it has."""
    version = read_manifest(user_path(folder)).format_version
    return Version1(folder) if version == 1 else StoreReader(folder)

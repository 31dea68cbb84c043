"""`axojax.json`: the file that marks a result folder, and says which sweep and format it holds."""

import contextlib
import dataclasses
import functools
import hashlib
import json
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from axojax.results.store.layout import BEFORE_LISTS, Variable, entry_dim, to_record
from axojax.results.store.staging import MANIFEST, STAGE, current
from axojax.support.errors import InputError
from axojax.support.files import is_litter, nearest_existing, write_text

FORMAT_VERSION = 4
# Keys of a sweep that may change in a folder, and leave what it has stored as it is.
_MAY_GROW = (
    "param",
    "sample",
    "realizations",
    "duration",
    "condition",
    "engine",
    "precision",
    "points",
)


def begins_with(table: dict[str, list[Any]], first: dict[str, list[Any]]) -> bool:
    """Whether two tables of points have the same columns, and one's rows start the other."""
    return table.keys() == first.keys() and all(
        table[name][: len(cells)] == cells for name, cells in first.items()
    )


@dataclass(frozen=True)
class Manifest:
    sweep: dict[str, Any]  # As in a sweep file, with every value in its plain unit.
    ends_s: list[float]  # Each duration that was asked for has a record, on the grid or not.
    block_size: int  # Realizations that share a checkpoint and a task.
    versions: list[dict[str, str]]  # Every engine and set of versions that has worked on it.
    # The defaults are those of format version 1, which has no such keys.
    block_points: int = 1
    revision: int = 1  # Of the scheme, when the folder was begun.
    format_version: int = 1
    records: dict[str, dict[str, Any]] | None = (
        None  # The fields of each `Variable`, from version 3.
    )

    def content(self) -> dict[str, Any]:
        given = ((field.name, getattr(self, field.name)) for field in dataclasses.fields(self))
        return {key: value for key, value in given if value is not None}

    def recorded(self) -> dict[str, Variable]:
        """The arrays of records that the folder holds, those of its own observables among them."""
        has_kinds = bool(self.sweep.get("organelle"))
        found = to_record(has_kinds, BEFORE_LISTS) if self.records is None else {}
        for name, own in (self.records or {}).items():
            found[name] = Variable(**own)._replace(dims=tuple(own["dims"]))
        for name, own in self.sweep.get("observe", {}).items():
            along = ["position"] * ("axon" in self.sweep)
            dims = ("time", *along, *[entry_dim(name)] * bool(own["length"]))
            found[name] = Variable(
                dims, "float64", own["unit"], f"yours, from {own['function']}", label=name
            )
        return found

    def layout_digest(self) -> str:
        """Of all that decides the store's arrays and the checkpoints' names."""
        return self._layout_digest

    @functools.cached_property
    def _layout_digest(self) -> str:
        sweep = {k: v for k, v in self.sweep.items() if k != "engine"}
        content = dataclasses.replace(self, sweep=sweep, versions=[]).content()
        return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()

    def revisions(self) -> list[int]:
        """Each one that has run in the folder."""
        ran = (int(versions.get("scheme_revision", self.revision)) for versions in self.versions)
        return sorted({self.revision, *ran})

    def grew_from(self, earlier: "Manifest") -> bool:
        """Whether the members at equal coordinates are the same runs."""
        now, before = self.sweep, earlier.sweep
        if "sample" in before and now.get("param") != before["param"]:
            return False
        return (
            self.revision == earlier.revision
            and begins_with(now.get("points", {}), before.get("points", {}))
            and all(now.get(k) == before.get(k) for k in {*now, *before} if k not in _MAY_GROW)
            and before.get("condition", {}).items() <= now.get("condition", {}).items()
        )


@functools.cache
def current_versions() -> dict[str, str]:
    versions = {}
    for package in ("axojax", "jax", "jaxlib", "numba", "numpy", "zarr", "tensorstore"):
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    with contextlib.suppress(metadata.PackageNotFoundError):
        versions["warp"] = metadata.version("warp-lang")
    return versions


@functools.lru_cache(4)
def _parsed(text: str, folder: Path) -> Manifest:
    """Kept, since every read of an array looks at it, and it may hold long tables."""
    content = json.loads(text)
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {content['format_version']}, and this axojax reads "
            f"up to version {FORMAT_VERSION}. Upgrade axojax to open it."
        )
    return Manifest(**content)


def read_manifest(folder: Path) -> Manifest:
    path = current(folder, MANIFEST)
    try:
        return _parsed(path.read_text(encoding="utf-8"), folder)
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder} is not a result folder: it has no {MANIFEST}. Give the --out of a sweep."
        ) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy.") from None


def manifest_to_continue(folder: Path) -> Manifest | None:
    """The sweep that `folder` holds, or None if it is free. Refuses someone else's files."""
    nearest_existing(folder)
    names = sorted(path.name for path in folder.iterdir()) if folder.exists() else []
    if current(folder, MANIFEST).exists():
        return read_manifest(folder)
    if foreign := [n for n in names if n not in ("locks", STAGE) and not is_litter(n)]:
        raise InputError(
            f"{folder} has no {MANIFEST}, and holds files that are not a sweep's ({foreign[0]}). "
            "Give --out a new or empty folder."
        )
    return None


def write_manifest(folder: Path, manifest: Manifest) -> None:
    content = {"format_version": manifest.format_version, **manifest.content()}
    write_text(folder / MANIFEST, json.dumps(content, indent=1, ensure_ascii=False) + "\n")

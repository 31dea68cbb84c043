"""`axojax.json`: the file that marks a result folder, and says which sweep and format it holds."""

import dataclasses
import json
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from axojax.errors import InputError
from axojax.results.files import TEMPORARY, nearest_existing, write_text

FORMAT_VERSION = 1
NAME = "axojax.json"
_HARMLESS = ("locks", ".DS_Store", "Thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Manifest:
    sweep: dict[str, Any]  # As in a sweep file, with every value in its plain unit.
    ends_s: list[float]  # Each duration that was asked for has a record, on the grid or not.
    block_size: int  # Realizations that share a checkpoint, a chunk and a writer.
    versions: list[dict[str, str]]  # Every set of versions that has worked on the folder.


def current_versions() -> dict[str, str]:
    packages = ("axojax", "jax", "jaxlib", "numpy", "equinox", "orbax-checkpoint", "zarr")
    versions = {}
    for package in packages:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed"
    return versions


def read_manifest(folder: Path) -> Manifest:
    try:
        content = json.loads((folder / NAME).read_text(encoding="utf-8"))
        if content["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} has format version {content['format_version']}, and this axojax reads "
                f"up to version {FORMAT_VERSION}. Upgrade axojax to open it."
            )
        return Manifest(**{f.name: content[f.name] for f in dataclasses.fields(Manifest)})
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{folder} is not a result folder: it has no {NAME}. Give the --out of a sweep."
        ) from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / NAME} is damaged ({error}). Restore it from a copy.") from None


def manifest_to_continue(folder: Path) -> Manifest | None:
    """The sweep that `folder` holds, or None if it is free. Refuses someone else's files."""
    nearest_existing(folder)
    names = sorted(path.name for path in folder.iterdir()) if folder.exists() else []
    if NAME in names:
        return read_manifest(folder)
    if foreign := [n for n in names if n not in _HARMLESS and not n.startswith(TEMPORARY)]:
        raise InputError(
            f"{folder} holds files that are not a sweep's ({foreign[0]}). "
            "Give --out a new or empty folder."
        )
    return None


def write_manifest(folder: Path, manifest: Manifest) -> None:
    content = {"format_version": FORMAT_VERSION, **dataclasses.asdict(manifest)}
    write_text(folder / NAME, json.dumps(content, indent=1, ensure_ascii=False) + "\n")

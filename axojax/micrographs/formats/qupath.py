"""QuPath: its GeoJSON, and the parents among the rows of its measurement table."""

import collections
import json
from collections.abc import Iterator
from typing import Any

from axojax.micrographs.kinds import MEMBRANE, named_kind
from axojax.micrographs.marks import Drawing, Marks, NotPoints
from axojax.support.errors import InputError
from axojax.support.tabular.rows import Row
from axojax.support.units import counted


def without_parents(header: list[str], rows: list[Row], notes: list[str]) -> list[Row]:
    """The annotation that holds the filaments has a row too. So has a filament drawn by hand."""
    if "object type" not in header and "num points" not in header:
        return rows
    objects = {line: dict(zip(header, map(str.lower, cells), strict=False)) for line, cells in rows}
    for line, cells in objects.items():
        if cells.get("num points", "") not in ("", "1", "1.0", "1,0", "nan"):
            raise InputError(
                f"line {line} is one QuPath object that holds many points, and gives only their "
                "centroid. Export the objects as GeoJSON."
            )
    holders = {cells.get("parent") for cells in objects.values()} - {"", None}

    def names(cells: dict[str, str]) -> tuple[str, ...]:
        return tuple(cells.get(key, "") for key in ("name", "classification", "class"))

    def is_parent(cells: dict[str, str]) -> bool:
        if cells.get("object type") != "annotation" or cells.get("roi", "").startswith("point"):
            return cells.get("object type") in ("image", "root")
        holds = cells.get("num detections", "0") not in ("0", "", "nan")
        named = [name for name in names(cells) if name not in ("", "annotation")]
        return (
            holds or not named or any(n in holders or named_kind(n)[0] == MEMBRANE for n in named)
        )

    parents = {line: cells for line, cells in objects.items() if is_parent(cells)}
    if not 0 < len(parents) < len(rows):
        return rows
    alike = collections.Counter((cells.get("image"), names(cells)) for cells in parents.values())
    if max(alike.values()) > 1:
        raise InputError(
            "several parent annotations of one image have the same name, so their points cannot "
            "be told apart. Name each in QuPath, or export the objects as GeoJSON."
        )
    notes.append(
        f"left out {counted(len(parents), 'parent annotation row')}, from line {min(parents)}"
    )
    return [row for row in rows if row[0] not in parents]


def _features(content: Any) -> Iterator[dict[str, Any]]:
    for item in content if isinstance(content, list) else [content]:
        if isinstance(item, dict) and "features" in item:
            yield from _features(item["features"])
        elif isinstance(item, dict) and item.keys() & {"geometry", "properties"}:
            if item.get("geometry"):  # The root of a hierarchy has none.
                yield item
            yield from _features((item.get("properties") or {}).get("childObjects", []))


def _class_name(properties: dict[str, Any]) -> str:
    given = properties.get("classification") or ""
    return str(given.get("name") or ": ".join(given["names"]) if isinstance(given, dict) else given)


def read_geojson(text: str) -> Marks:
    """Its coordinates are always pixels."""
    drawing, lines = Drawing(), 0
    try:
        if not (features := list(_features(json.loads(text)))):
            raise NotPoints("it is JSON, but holds no GeoJSON features.")
        for number, feature in enumerate(features, start=1):
            geometry, properties = feature["geometry"], feature.get("properties") or {}
            columns = {
                "classification": _class_name(properties),
                "name": str(properties.get("name") or ""),
                **{axis: str(geometry.get("plane", {}).get(axis, 0)) for axis in "zt"},
            }
            form, coordinates = geometry["type"], geometry["coordinates"]
            parts = coordinates if form.startswith("Multi") else [coordinates]
            if form.endswith("Point"):
                many = str(number) if len(parts) > 2 else ""  # Each set may be another axon's.
                drawing.add_points([xy[:2] for xy in parts], **columns, annotation=many)
            elif form.endswith("Polygon"):
                rings = ([xy[:2] for xy in ring] for part in parts for ring in part)
                drawing.add_shape(rings, **columns, annotation="")
            else:
                lines += 1
    except InputError:
        raise
    except (
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
        RecursionError,
        OverflowError,
    ) as error:
        raise InputError(
            f"its GeoJSON is broken or cut short ({error}). Export it again."
        ) from None
    return drawing.marks(notes=[f"left out {counted(lines, 'line')}"] * bool(lines))

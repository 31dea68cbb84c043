"""The XML that Fiji's Cell Counter saves."""

import html
import re
from xml.etree import ElementTree

import numpy as np

from axojax.micrographs.marks import (
    FARTHEST,
    NM_PER_UNIT,
    PIXELS,
    Marks,
    NotPoints,
    unit_named,
    within_limit,
)
from axojax.support.errors import InputError
from axojax.support.tabular.decimals import read_numbers

_FREE_TEXT = re.compile(r"<(Name|Image_Filename)>(.*?)</\1>", re.I)


def _parse(text: str) -> ElementTree.Element:
    if re.search(r"<!(DOCTYPE|ENTITY)", text, re.I):
        raise InputError("it declares XML entities, as Cell Counter never does. Save it again.")
    # Cell Counter does not escape names, so `MT & co` would stop a strict parser.
    text = _FREE_TEXT.sub(lambda m: f"<{m[1]}>{html.escape(html.unescape(m[2]))}</{m[1]}>", text)
    try:
        root = ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text, flags=re.S | re.I))
    except ElementTree.ParseError as error:
        raise InputError(f"its XML is broken or cut short ({error}). Save it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    if root.find(".//marker_type") is None:
        raise NotPoints("it is XML, but not Cell Counter's. Export the points as a table.")
    return root


def _text(element: ElementTree.Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _scale(root: ElementTree.Element) -> tuple[float, float] | None:
    size = NM_PER_UNIT.get(unit_named(_text(root, ".//calibration_unit")) or "")
    x, y = read_numbers([_text(root, f".//{axis}_calibration") for axis in "xy"], "\t")
    return (x * size, y * size) if size and x > 0 and y > 0 else None


def read_cell_counter(text: str) -> Marks:
    root = _parse(text)
    rows = [
        [_text(marker, f"marker{axis}") for axis in "xyz"] + names
        for group in root.iter("marker_type")
        for names in [[_text(group, "name"), _text(group, "type")]]
        for marker in group.iter("marker")
    ]
    within_limit(len(rows))
    xy = np.reshape(read_numbers([cell for row in rows for cell in row[:2]], "\t"), (-1, 2))
    readable = (np.abs(xy) < FARTHEST).all(axis=1)
    kept = [row for row, good in zip(rows, readable, strict=True) if good]
    return Marks(
        xy[readable],
        columns={
            "name": [row[3] or row[4] for row in kept],
            "type": [row[4] for row in kept],
            "slice": [row[2] for row in kept],
        },
        unit=PIXELS,
        nm_per_pixel=_scale(root),
        unreadable=[f"marker {i + 1} has no x or y" for i in np.flatnonzero(~readable)],
    )

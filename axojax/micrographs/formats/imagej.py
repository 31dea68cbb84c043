"""ImageJ's selections: one .roi, or the RoiSet.zip of its ROI Manager. They hold no scale."""

import logging
import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

import numpy as np
from jaxtyping import Int
from scipy.interpolate import BPoly, CubicSpline

from axojax.analysis.observables import Points
from axojax.micrographs.kinds import MEMBRANE, named_kind
from axojax.micrographs.marks import Drawing, Marks, NotPoints
from axojax.support.errors import InputError
from axojax.support.units import counted

_CLOSED = ("POLYGON", "RECT", "OVAL", "FREEHAND", "TRACED")
_MOST_CHANNELS = 8
_SPLINE_FIT = 1  # Among a selection's options.
_ALONG_A_CURVE = np.linspace(0, 1, 17)[1:]
_AUTOMATIC = re.compile(r"\d{4,5}(-\d{4,5}){1,2}(-\d+)?")  # The manager's names, from positions.


def is_roi(data: bytes) -> bool:
    return data.startswith(b"Iout")


def _spline(knots: Points, closed: bool) -> Points:
    """ImageJ stores only the knots, and spaces them by the root of their distance."""
    knots = np.r_[knots, knots[:1]] if closed else knots
    steps = np.maximum(np.sqrt(np.hypot(*np.diff(knots, axis=0).T)), 1e-3)
    at = np.r_[0, np.cumsum(steps)]
    curve = CubicSpline(at, knots, bc_type="periodic" if closed else "natural")
    return np.asarray(curve(np.linspace(0, at[-1], max(256, 8 * len(knots)), endpoint=False)))


def _rounded_box(roi: Any) -> Points:
    """A rectangle, with round corners or none. An oval's corners take up all of it."""
    exact = roi.widthd > 0 and roi.heightd > 0
    corner = np.array([roi.xd, roi.yd] if exact else [roi.left, roi.top])
    size = np.array([roi.widthd, roi.heightd] if exact else [roi.right, roi.bottom] - corner)
    arc = size if roi.roitype.name == "OVAL" else np.minimum(roi.rounded_rect_arc_size, size)
    angles = (np.arange(4)[:, None] + np.linspace(0, 1, 33)) * np.pi / 2
    sides = np.array([[1, 1], [-1, 1], [-1, -1], [1, -1]])[:, None]
    around = sides * (size - arc) + np.stack([np.cos(angles), np.sin(angles)], axis=-1) * arc
    return np.asarray(corner + (size + around.reshape(-1, 2)) / 2)


def _composite(path: list[float]) -> list[Points]:
    """Java's path: each code is followed by its points. 2 and 3 are Bézier curves, and 4 closes."""
    lines: list[list[Points]] = []
    at = 0
    while at < len(path):
        count = {0: 1, 1: 1, 2: 2, 3: 3, 4: 0}[code := int(path[at])]
        points, at = np.reshape(path[at + 1 : at + 1 + 2 * count], (count, 2)), at + 1 + 2 * count
        if count > 1:
            points = BPoly(np.r_[lines[-1][-1][-1:], points][:, None], [0, 1])(_ALONG_A_CURVE)
        lines += [[]] * (code == 0)
        lines[-1] += [points] * (count > 0)
    return [np.concatenate(line) for line in lines]


def _lines(roi: Any) -> list[Points]:
    form = roi.roitype.name
    if roi.multi_coordinates is not None:
        return _composite(roi.multi_coordinates.tolist())
    if form in ("RECT", "OVAL"):
        return [_rounded_box(roi)]
    xy = np.asarray(roi.coordinates(), float)
    is_spline = roi.options & _SPLINE_FIT and form != "POINT" and len(xy) > 2
    return [_spline(xy, closed=form in _CLOSED) if is_spline else xy]


def _images(roi: Any) -> Int[np.ndarray, "..."]:
    """Those of the stack on which it lies, as numbered through all channels. 0 is every one."""
    places = roi.counter_positions if roi.roitype.name == "POINT" else None
    return np.asarray(roi.position) if places is None else np.where(places, places, roi.position)


def _channels(rois: Sequence[Any], warnings: list[str]) -> int:
    """The file does not say. It is the number that puts points on the sections that it names."""
    sections = {roi.z_position for roi in rois} - {0}
    images = {int(n) for roi in rois for n in np.ravel(_images(roi)) if not _has_section(roi)} - {0}
    if not sections or not images:
        return 1
    counts = range(max(1, *(roi.c_position for roi in rois)), _MOST_CHANNELS + 1)
    readings = {count: [-(-image // count) for image in images] for count in counts}
    fitting = [count for count in counts if set(readings[count]) <= sections]
    chosen = min(fitting, default=counts.start)
    if len({tuple(readings[count]) for count in fitting}) != 1:
        warnings.append(
            "it is of a hyperstack, and does not tell on which sections its points lie. They are "
            f"placed as for {counted(chosen, 'channel')}, so check them in the report"
        )
    return chosen


def _has_section(roi: Any) -> bool:
    return bool(roi.z_position) and len(set(np.ravel(_images(roi))) - {0}) < 2


def read_rois(members: Sequence[tuple[str, bytes]]) -> Marks:
    """From each selection's file name and content."""
    from roifile import ImagejRoi

    logging.getLogger("roifile").setLevel(logging.CRITICAL)
    drawing, others = Drawing(), 0
    strays = [name for name, data in members if not is_roi(data)]
    if not (selections := [member for member in members if is_roi(member[1])]):
        raise NotPoints(
            "it is an archive with no ImageJ selections. Unpack it, and give the folder."
        )
    try:
        rois = [ImagejRoi.frombytes(data) for _, data in selections]
        drawn = list(map(_lines, rois))
    except Exception as error:  # Damage shows as almost any error.
        raise InputError(f"a selection is damaged or cut short ({error}). Save it again.") from None
    warnings = [f"left out {name}, which is no selection" for name in strays[:5]]
    channels = _channels(rois, warnings)
    for number, ((file, _), roi, lines) in enumerate(zip(selections, rois, drawn, strict=True), 1):
        name, form = roi.name or PurePosixPath(file).stem, roi.roitype.name
        is_line = form in ("POLYLINE", "FREELINE") and named_kind(name)[0] == MEMBRANE
        if form != "POINT" and not is_line and (form not in _CLOSED or roi.subtype.name == "TEXT"):
            others += 1
            continue
        place = np.asarray(
            roi.z_position if _has_section(roi) else (_images(roi) + channels - 1) // channels
        )
        columns = {
            "name": "" if _AUTOMATIC.fullmatch(name) else name,
            "counter": "" if form != "POINT" else 0 if roi.counters is None else roi.counters,
            "slice": np.where(place, place.astype(str), ""),  # Zero is every slice.
            "frame": roi.t_position or "",
            "group": roi.group or "",
            "selection": number if form == "POINT" and len(lines[0]) > 2 else "",
        }
        if form == "POINT":
            drawing.add_points(lines[0], **columns)
        else:
            drawing.add_shape(lines, **columns)
    return drawing.marks(
        notes=[f"left out {counted(others, 'line or text', 'lines or texts')}"] * bool(others),
        warnings=warnings,
    )

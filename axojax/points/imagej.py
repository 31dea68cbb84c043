"""ImageJ's selections: one .roi, or the RoiSet.zip of its ROI Manager. They hold no scale."""

import logging
import re
from collections.abc import Iterable
from pathlib import PurePosixPath

import numpy as np

from axojax.errors import InputError
from axojax.points.kinds import MEMBRANE, named_kind
from axojax.points.marks import Drawing, Marks, NotPoints

_CLOSED = ("POLYGON", "RECT", "OVAL", "FREEHAND", "TRACED")
_AUTOMATIC = re.compile(r"\d{4,5}(-\d{4,5}){1,2}(-\d+)?")  # The manager's names, from positions.


def is_roi(data: bytes) -> bool:
    return data.startswith(b"Iout")


def read_rois(members: Iterable[tuple[str, bytes]]) -> Marks:
    """From each selection's file name and content."""
    from roifile import ImagejRoi

    logging.getLogger("roifile").setLevel(logging.CRITICAL)
    drawing, others = Drawing(), 0
    if not (selections := [member for member in members if is_roi(member[1])]):
        raise NotPoints(
            "it is an archive with no ImageJ selections. Unpack it, and give the folder."
        )
    for number, (file, data) in enumerate(selections, start=1):
        try:
            roi = ImagejRoi.frombytes(data)
            parts = roi.coordinates(multi=True)
        except Exception as error:  # Damage shows as almost any error.
            raise InputError(
                f"a selection is damaged or cut short ({error}). Save it again."
            ) from None
        name, form = roi.name or PurePosixPath(file).stem, roi.roitype.name
        is_line = form in ("POLYLINE", "FREELINE") and named_kind(name)[0] == MEMBRANE
        if form != "POINT" and not is_line and (form not in _CLOSED or roi.subtype.name == "TEXT"):
            others += 1
            continue
        for xy in parts:
            places = roi.counter_positions if form == "POINT" else None
            own = roi.z_position or roi.position
            place = np.asarray(own) if places is None else np.where(places, places, own)
            drawing.add(
                xy,
                is_shape=form != "POINT",
                name="" if _AUTOMATIC.fullmatch(name) else name,
                counter="" if form != "POINT" else 0 if roi.counters is None else roi.counters,
                slice=np.where(place, place.astype(str), ""),  # Zero is every slice.
                frame=roi.t_position or "",
                group=roi.group or "",
                selection=number if form == "POINT" and len(xy) > 2 else "",
            )
    return drawing.marks(notes=[f"left out {others} line(s) or text(s)"] * bool(others))

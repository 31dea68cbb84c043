"""IMOD's binary model. Scattered and open objects hold points, and closed ones hold shapes."""

import io
import struct

import numpy as np

from axojax.micrographs.kinds import MEMBRANE, named_kind
from axojax.micrographs.marks import Drawing, Marks, within_limit
from axojax.support.errors import InputError
from axojax.support.tabular.rows import is_number
from axojax.support.text import decoded

_HEADER_BYTES, _OBJECT_BYTES, _CONTOUR_BYTES = 240, 176, 16
_MODEL_NAME_BYTES, _NAME_BYTES = 128, 64
_POWERS = (-3, -6, -9, -10, -12)  # Of a metre. The unit 0 is pixels.


def is_model(data: bytes) -> bool:
    return data.startswith(b"IMODV")


def _objects_and_contours(data: bytes) -> tuple[bytes, list[str]]:
    """The model with all else left out, and its sizes checked. Then its objects' names.

    imodmodel never returns from a file that is cut short, and refuses some kinds of mesh, and any
    name that is not UTF-8.
    """
    kept = [data[:8], bytes(_MODEL_NAME_BYTES), data[8 + _MODEL_NAME_BYTES : _HEADER_BYTES]]
    names, at, points = [], _HEADER_BYTES, 0
    while (tag := data[at : at + 4]) != b"IEOF":
        first, second = struct.unpack_from(">II", data, at + 4)
        sizes = {
            b"OBJT": _OBJECT_BYTES,
            b"CONT": _CONTOUR_BYTES + 12 * first,
            b"MESH": _CONTOUR_BYTES + 12 * first + 4 * second,
        }
        end = at + 4 + sizes.get(tag, 4 + first)
        if end > len(data):
            raise EOFError("it ends too soon")
        within_limit((points := points + (first + 1) * (tag == b"CONT")) // 10)
        if tag == b"OBJT":
            name = data[at + 4 : at + 4 + _NAME_BYTES].partition(b"\0")[0]
            names.append(decoded(name, "an object's name").strip())
            kept += [tag, bytes(_NAME_BYTES), data[at + 4 + _NAME_BYTES : end]]
        elif tag == b"CONT":
            kept.append(data[at:end])
        at = end
    return b"".join([*kept, tag]), names


def read_model(data: bytes) -> Marks:
    from imodmodel.parsers import parse_model

    try:
        plain, names = _objects_and_contours(data)
        model = parse_model(io.BytesIO(plain))
    except InputError:
        raise
    except (struct.error, EOFError, ValueError, IndexError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"the model is damaged or cut short ({reason}). Save it again.") from None
    drawing = Drawing()
    for number, (name, item) in enumerate(zip(names, model.objects, strict=True), start=1):
        flags = item.header.flags
        closed, is_membrane = not (flags.scattered or flags.open), named_kind(name)[0] == MEMBRANE
        for place, contour in enumerate(item.contours, start=1):
            z = np.char.mod("%.0f", np.round(contour.points[:, 2]) + 0.0)
            # A line through the sections is a traced filament, whatever its object is said to be.
            is_flat_ring = closed and not contour.header.flags.open and len(set(z)) == 1
            is_shape = (is_flat_ring or is_membrane) and len(z) > 2
            columns = {
                "name": name or number,
                "object": number,
                "contour": "" if is_shape else place,
                "z": z[0] if is_shape else z,
                "time index": contour.header.time or "",  # Which of the images that 3dmod had open.
            }
            if is_shape:
                drawing.add_shape([contour.points[:, :2]], **columns)
            else:
                drawing.add_points(contour.points[:, :2], **columns)
    size = (
        model.header.pixelsize * 10.0 ** (model.header.units + 9)
        if model.header.units in _POWERS
        else 0
    )
    return drawing.marks(is_imod=True, nm_per_pixel=(size, size) if 0 < size < np.inf else None)


def badly_sampled(marks: Marks, section: float) -> int:
    """How many traced filaments cross `section` with no point on it, or with several."""
    traced: dict[tuple[str, str], list[float]] = {}
    contours = marks.columns.get("contour", ())
    objects = marks.columns.get("object", [""] * len(contours))
    for item, contour, z in zip(objects, contours, marks.columns["z"], strict=False):
        if contour and is_number(z):
            traced.setdefault((item, contour), []).append(float(z.replace(",", ".")))
    # A contour with many points on each section is a set of marks, and no filament.
    lines = (z for z in traced.values() if len(z) < 2 * len(set(z)))
    return sum(min(z) <= section <= max(z) and z.count(section) != 1 for z in lines)

"""IMOD's binary model. Scattered and open objects hold points, and closed ones hold shapes."""

import io
import struct

import numpy as np

from axojax.errors import InputError
from axojax.points.kinds import MEMBRANE, named_kind
from axojax.points.marks import Drawing, Marks, within_limit

_HEADER_BYTES, _OBJECT_BYTES, _CONTOUR_BYTES = 240, 176, 16
_POWERS = (-3, -6, -9, -10, -12)  # Of a metre. The unit 0 is pixels.


def is_model(data: bytes) -> bool:
    return data.startswith(b"IMODV")


def _objects_and_contours(data: bytes) -> bytes:
    """The model with all else left out, and its sizes checked.

    imodmodel never returns from a file that is cut short, and refuses some kinds of mesh.
    """
    kept, at, points = [data[:_HEADER_BYTES]], _HEADER_BYTES, 0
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
        kept += [data[at:end]] * (tag in (b"OBJT", b"CONT"))
        at = end
    return b"".join([*kept, tag])


def read_model(data: bytes) -> Marks:
    from imodmodel.parsers import parse_model

    try:
        model = parse_model(io.BytesIO(_objects_and_contours(data)))
    except InputError:
        raise
    except (struct.error, EOFError, ValueError, IndexError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"the model is damaged or cut short ({reason}). Save it again.") from None
    drawing = Drawing()
    for number, item in enumerate(model.objects, start=1):
        name, flags = item.header.name.strip(), item.header.flags
        closed = not (flags.scattered or flags.open) or named_kind(name)[0] == MEMBRANE
        for place, contour in enumerate(item.contours, start=1):
            is_shape = closed and len(contour.points) > 2
            z = np.char.mod("%.0f", np.round(contour.points[:, 2]) + 0.0)
            drawing.add(
                contour.points[:, :2],
                is_shape,
                name=name or number,
                object=number,
                contour="" if is_shape else place,
                z=z[0] if is_shape else z,
            )
    size = (
        model.header.pixelsize * 10.0 ** (model.header.units + 9)
        if model.header.units in _POWERS
        else 0
    )
    return drawing.marks(nm_per_pixel=(size, size) if 0 < size < np.inf else None)

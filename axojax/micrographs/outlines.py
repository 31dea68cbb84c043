"""An axon's membrane, from corners in a file of their own or from shapes among the points."""

import functools
import math
from collections.abc import Sequence

import numpy as np
import shapely
from jaxtyping import Bool

from axojax.analysis.observables import Points
from axojax.support.errors import InputError

_MAIN_LOOP = 0.95  # Of the area, where a line crosses itself.
_LEAST_FILLED, _USUALLY_FILLED = 0.1, 0.4  # The share of an outline that its points' hull covers.


def polygon(corners: Points) -> shapely.Polygon | None:
    """A line drawn by hand often ends across its start, and that small loop is dropped."""
    if len(np.unique(corners, axis=0)) < 3:
        return None
    if (simple := shapely.Polygon(corners)).is_valid:
        return simple
    pieces = shapely.get_parts(shapely.node(shapely.LineString([*corners, corners[0]])))
    loops = shapely.get_parts(shapely.polygonize(pieces))
    areas = shapely.area(loops)
    if len(loops) == 0 or areas.max() < _MAIN_LOOP * areas.sum():
        return None
    return shapely.Polygon(loops[areas.argmax()].exterior)


def parts(rings: Sequence[Points]) -> list[shapely.Polygon]:
    """The pieces of one object, with their holes. A lone line stays as drawn, even if tangled."""
    closed = [ring for ring in rings if len(np.unique(ring, axis=0)) > 2]
    if len(closed) < 2:
        return [drawn for drawn in map(shapely.Polygon, closed) if drawn.convex_hull.area]
    filled = (shapely.make_valid(shapely.Polygon(ring), method="structure") for ring in closed)
    region = functools.reduce(shapely.symmetric_difference, filled)
    return [piece for piece in shapely.get_parts(region) if piece.geom_type == "Polygon"]


def rings_of(region: shapely.Geometry) -> list[Points]:
    """Its edge and those of its holes, to draw."""
    lines = shapely.get_rings(region) if region.geom_type == "Polygon" else [region]
    return [shapely.get_coordinates(line) for line in lines]


def required_polygon(drawn: Points | shapely.Polygon) -> shapely.Polygon:
    if isinstance(drawn, shapely.Polygon) and drawn.is_valid:
        return drawn
    corners = shapely.get_coordinates(drawn) if isinstance(drawn, shapely.Polygon) else drawn
    if (found := polygon(corners)) is None:
        raise InputError(
            "an outline needs 3 or more corners, in order, and may cross itself only at its ends."
        )
    return found


def holds(outline: shapely.Polygon, points: Points) -> Bool[np.ndarray, " points"]:
    """A hand is allowed a slip of 0.5 % of the outline's width."""
    return np.asarray(
        shapely.intersects_xy(outline.buffer(0.005 * math.sqrt(outline.area)), *points.T)
    )


def check(outline: shapely.Polygon, points: Points, trusted: bool) -> list[str]:
    """Refuses an outline that is not of these points, and returns a note on a doubtful one."""
    advice = (
        "Check that the two have the same scale and origin. If one is in pixels and the other in "
        "lengths, give both --pixel-size and --unit."
    )
    if outside := np.sum(~holds(outline, points)):
        holes = ", or in its holes" * bool(outline.interiors)
        raise InputError(
            f"{outside} of the {len(points)} points lie outside the outline{holes}. {advice}"
        )
    filled = shapely.multipoints(points).convex_hull.area / outline.area
    if trusted or len(points) < 10 or filled >= _USUALLY_FILLED:
        return []
    said = f"the points fill only {filled:.1%} of the outline"
    if filled < _LEAST_FILLED:
        raise InputError(f"{said}. {advice} Or pass --trust-scale.")
    return [f"{said}, and densities refer to all of it"]


def divide(
    outlines: dict[str, shapely.Polygon], points: Points
) -> dict[str, Bool[np.ndarray, " points"]]:
    """The points within each membrane. Of two that hold the same points, the inner one counts."""
    found: dict[str, np.ndarray] = {}
    for name, outline in sorted(outlines.items(), key=lambda item: item[1].area):
        inside = holds(outline, points)
        shared = [other for other, held in found.items() if (held & inside).any()]
        if shared and not np.array_equal(found[shared[0]], inside):
            raise InputError(
                f"the outlines {shared[0]!r} and {name!r} share some of their points. Name the one "
                "that is the membrane `membrane`, or leave the other out with --ignore."
            )
        if inside.any() and not shared:
            found[name] = inside
    if outside := np.sum(~np.any([*found.values(), np.zeros(len(points), bool)], axis=0)):
        raise InputError(
            f"{outside} of its {len(points)} points lie outside the outline "
            f"{next(iter(outlines))!r}"
            f"{' and the others' * (len(outlines) > 1)}, or in a hole. Mend it, or leave it "
            "out with --ignore."
        )
    return {name: found[name] for name in outlines if name in found}

"""A file's scale, and the checks that no axon has such a spacing or size."""

import math

import numpy as np
import shapely
from scipy.sparse import coo_array, csgraph
from scipy.spatial import KDTree

from axojax.analysis.observables import Points
from axojax.micrographs.marks import NM_PER_UNIT, OF_PAPER, PIXELS, Marks, Mendable, unit_named
from axojax.micrographs.options import ReadOptions
from axojax.support.errors import InputError
from axojax.support.tabular import roles
from axojax.support.tabular.rows import column_name
from axojax.support.units import convert, split_quantity

# In nm. A neurofilament is 10 wide, and an axon's filaments are some 30 to 100 apart.
POSSIBLE_SPACING, USUAL_SPACING, WIDEST = (5, 3000), (15, 400), 1e6
_LEAST_POINTS = 5
_GAP_SPACINGS, _LEAST_GAP = 6, 400
_OVERRULE = "Check the scale, or pass --trust-scale."
Scale = tuple[float, float]  # nm to a unit, along x and y.


def given_scales(options: ReadOptions) -> dict[str, float]:
    """The nm in a unit that each flag gives."""
    scales = {}
    if options.pixel_size is not None:
        scales["--pixel-size"] = size = convert(options.pixel_size, "nm", "--pixel-size")
        if not split_quantity(options.pixel_size, "--pixel-size")[1] or not 0 < size < 1e6:
            raise InputError("--pixel-size needs a length above zero with its unit, such as 2nm.")
    if options.unit is not None:
        if (unit := unit_named(str(options.unit))) not in NM_PER_UNIT:
            raise InputError(f"--unit is nm, um or mm, not {options.unit!r}. Or give --pixel-size.")
        scales["--unit"] = NM_PER_UNIT[str(unit)]
    if options.ignore_calibration and not scales:
        raise InputError("--ignore-calibration needs the right scale, as in --pixel-size 2nm.")
    return scales


def candidates(marks: Marks, options: ReadOptions) -> dict[str, Scale]:
    """The scale of `marks`, by its source. There are two if it states none and both flags do."""
    given, length = given_scales(options), NM_PER_UNIT.get(marks.unit or "")
    own = (length, length) if length else marks.nm_per_pixel
    if options.ignore_calibration:
        if marks.pixels is not None and "--pixel-size" in given:
            marks.xy, marks.unit = marks.pixels, PIXELS
        elif marks.unit not in (None, PIXELS):
            marks.warnings.append(
                f"its numbers are headed {marks.unit}, and are scaled as they stand"
            )
    elif marks.unit in OF_PAPER:
        raise InputError(
            f"its coordinates are in {marks.unit!r}, which is a scanner's or a printer's scale and "
            "not the axon's. Remove the image's scale and measure again in pixels, or pass "
            "--ignore-calibration with what one such unit spans in the axon as --pixel-size."
        )
    elif own:
        if given and not any(np.allclose(size, own) for size in given.values()):
            marks.warnings.append(
                "it states its own scale, which is used in place of the one given unless you pass "
                "--ignore-calibration"
            )
        return {"the file": own}
    for name in marks.columns.keys() - set(map(column_name, options.ignore_column)):
        if roles.role(name) in (roles.PIXEL_SIZE, roles.OTHER_SCALE) and any(marks.columns[name]):
            raise Mendable(
                f"its column {name!r} may give its scale, which is not read from there. Give the "
                f"scale with --pixel-size or in a --sheet, and pass --ignore-column {name!r}.",
                ignore_column=[name],
            )
    if marks.unit == PIXELS:
        given.pop("--unit", None)
    if not given:
        unit = "" if marks.unit == PIXELS else ", or their unit, as in --unit um"
        raise Mendable(
            f"it does not state its scale. Give the pixels' size, as in --pixel-size 2nm{unit}.",
            pixel_size="LENGTH",
        )
    return {flag: (size, size) for flag, size in given.items()}


def spacing(points: Points) -> float:
    """The median distance to the nearest other point. NaN if there are too few to tell."""
    if len(points := np.unique(points, axis=0)) < _LEAST_POINTS:
        return math.nan
    return float(np.median(KDTree(points).query(points, 2)[0][:, 1]))


def only_possible(marks: Marks, scales: dict[str, Scale]) -> Scale:
    """Of `candidates`, the one that gives a spacing which an axon can have."""
    if len(scales) > 1:
        apart, (least, most) = spacing(marks.xy), POSSIBLE_SPACING
        scales = {flag: s for flag, s in scales.items() if least <= apart * s[0] <= most}
        if len(set(scales.values())) != 1:
            raise InputError(
                "it does not say whether it is in pixels or in lengths, and both --pixel-size and "
                "--unit are given. Name its columns x_px and y_px, or as in x_um."
            )
        marks.warnings.append(f"scaled by {next(iter(scales))}, as the other flag gives no axon")
    return next(iter(scales.values()))


def check_spacing(points: Points, options: ReadOptions) -> list[str]:
    """Refuses what is impossible, and returns a note on what is unusual."""
    apart, width = spacing(points), np.ptp(points, axis=0).max()
    if options.trust_scale or math.isnan(apart):
        return []
    said = (
        f"its points lie about {apart:.3g} nm apart, where an axon's filaments are some 30 to 100"
    )
    if not POSSIBLE_SPACING[0] <= apart <= POSSIBLE_SPACING[1]:
        raise InputError(f"{said}, so its scale or unit is wrong. {_OVERRULE}")
    if width > WIDEST:
        raise InputError(f"its points span {width / 1e6:.3g} mm, which no axon does. {_OVERRULE}")
    return [f"{said}. Check the scale"] * (not USUAL_SPACING[0] <= apart <= USUAL_SPACING[1])


def check_connected(neurofilaments: Points, options: ReadOptions) -> None:
    """Neurofilaments fill an axon, so large groups of them with a wide gap between are two."""
    if options.one_axon or math.isnan(apart := spacing(neurofilaments)):
        return
    gap = max(_GAP_SPACINGS * apart, _LEAST_GAP)
    # Cells of a quarter of that keep the number of pairs small.
    cells, counts = np.unique(np.round(neurofilaments / gap * 4), axis=0, return_counts=True)
    i, j = KDTree(cells).query_pairs(4, output_type="ndarray").T
    links = coo_array((np.ones(len(i)), (i, j)), shape=(len(cells),) * 2)
    sizes = np.bincount(csgraph.connected_components(links, directed=False)[1], counts)
    if (groups := np.sum(sizes >= max(_LEAST_POINTS, len(neurofilaments) / 50))) > 1:
        raise InputError(
            f"its neurofilaments lie in {groups} groups, some {gap:.0f} nm or more apart, so it "
            "seems to hold several axons. Give each its own name, outline or file, or pass "
            "--one-axon."
        )


def check_together(first: Points, second: Points, options: ReadOptions) -> list[str]:
    """The two kinds of one axon, from two files, must lie in one place."""
    few, many = sorted((first, second), key=len)
    if options.trust_scale or math.isnan(apart := spacing(many)):
        return []
    region, other = (shapely.multipoints(xy).convex_hull.buffer(3 * apart) for xy in (many, few))
    shrunk = len(np.unique(few, axis=0)) > 1 and np.ptp(few, axis=0).max() < POSSIBLE_SPACING[0]
    if shrunk or not region.intersects(other):
        raise InputError(
            f"the two files' points lie in different places, so their scales disagree, or they "
            f"are of two axons. {_OVERRULE}"
        )
    inside = max(shapely.intersects_xy(a, *b.T).mean() for a, b in ((region, few), (other, many)))
    return ["the two kinds lie mostly apart. Check that the files have one scale"] * bool(
        inside < 0.7
    )

"""Nothing in a file is passed over in silence: shapes, sheets, columns and further axons."""

import json
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers import read_csv
from imodmodel.models import Contour, ImodModel, Object, ObjectFlags
from roifile import ROI_OPTIONS, ROI_TYPE, ImagejRoi
from test_awkward import KINDS, MT, NF, PIXELS, RING, XY, geojson, imod, measure, roi, table, zipped
from test_awkward import _in_a_folder_with_no_pictures as _in_a_folder_with_no_pictures

AXON = table("x_nm,y_nm,kind", *XY.T, KINDS)
POINTS = {"a.roi": roi(MT, "MT"), "b.roi": roi(NF, "NF")}
DISK = np.pi * 0.33**2
BOX = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
HOLE = BOX * 60 + 4  # In a corner of BOX * 800, where no filament is.


def spline():
    made = ImagejRoi.frompoints(RING[::5] / 2, name="axon")
    made.roitype = ROI_TYPE.POLYGON
    made.options |= ROI_OPTIONS.SPLINE_FIT
    return made.tobytes()


def box(name="axon", **fields):
    return ImagejRoi(roitype=ROI_TYPE.RECT, right=400, bottom=400, name=name, **fields).tobytes()


def composite(name, *rings):
    path = [v for r in rings for v in (*np.c_[np.arange(len(r)) > 0, r / 2].ravel(), 4)]
    return box(name, shape_roi_size=len(path), multi_coordinates=np.float32(path))


def features(change):
    content = json.loads(geojson())
    return json.dumps(change(content["features"]) or content)


def with_hole(found):
    found[-1]["geometry"]["coordinates"] = [(BOX * 400).tolist(), (HOLE / 2).tolist()]


def in_two_parts(found):
    parts = [[((NF[0] + (BOX - shift) * 4) / 2).tolist()] for shift in (1.2, -0.2)]
    found[1]["geometry"] = {"type": "MultiPolygon", "coordinates": parts}


def hierarchy(found):
    return {"type": "Feature", "geometry": None, "properties": {"childObjects": found}}


def book(path, beside=False):
    made = openpyxl.Workbook()
    made.create_sheet("first try").sheet_state = "hidden"
    for sheet in made:
        sheet.append(["x (nm)", "y (nm)", "kind", *["x (axon 2)", "y (axon 2)"] * beside])
        for xy, other, kind in zip(XY.tolist(), XY[::-1].tolist(), KINDS, strict=True):
            sheet.append([*xy, kind, *other * beside])
    made.save(path)


def model(path, times=(0,), sections=(0,)):
    made = ImodModel()
    made.header.pixelsize, made.header.units = 2, -9
    for name, own in (("MT", MT), ("NF", NF)):
        item = Object()
        for time, xy in ((time, xy) for time in times for xy in own):
            item.contours.append(Contour(points=np.array([[*xy / 2 + time, z] for z in sections])))
            item.contours[-1].header.time = time
        item.header.name, item.header.flags = name, ObjectFlags(open=True)
        made.objects.append(item)
    made.to_file(path)


def latin1(path):
    imod(path)
    path.write_bytes(path.read_bytes().replace(b"MT\0\0", b"gr\xfcn"))


def rings():
    inside = {
        f"{i}.roi": composite("MT", *(xy + (RING - 400) / n for n in (26, 44)))
        for i, xy in enumerate(MT)
    }
    return zipped(inside | {"nf.roi": POINTS["b.roi"]})


def results(xy):
    return table(
        " ,Area,X,Y", range(len(xy) + 1), [85_000] + [40] * len(xy), *np.r_[[[400, 400]], xy].T / 2
    )


# The files, their flags, the number of axons and the outline's area.
READ = {
    "a spline": ({"a.zip": zipped(POINTS | {"c.roi": spline()})}, PIXELS, 1, DISK),
    "round corners": (
        {"a.zip": zipped(POINTS | {"c.roi": box(rounded_rect_arc_size=200)})},
        PIXELS,
        1,
        0.64 - 0.04 * (4 - np.pi),
    ),
    "a hole in ImageJ": (
        {"a.zip": zipped(POINTS | {"c.roi": composite("axon", BOX * 800, HOLE)})},
        PIXELS,
        1,
        0.6364,
    ),
    "a hole in GeoJSON": ({"a.geojson": features(with_hole)}, PIXELS, 1, 0.6364),
    "a filament in two parts": ({"a.geojson": features(in_two_parts)}, PIXELS, 1, None),
    "a hierarchy": ({"a.geojson": features(hierarchy)}, PIXELS, 1, None),
    "rings": ({"a.zip": rings()}, PIXELS, 1, None),
    "numbered names": (
        {
            "a.zip": zipped(
                {f"{i}.roi": roi(xy[None], f"MT-{i + 1}") for i, xy in enumerate(MT)}
                | {"nf.roi": POINTS["b.roi"]}
            )
        },
        PIXELS,
        1,
        None,
    ),
    "the outline's row": ({"a_MT.csv": results(MT), "a_NF.csv": results(NF)}, PIXELS, 1, None),
    "a hidden sheet": ({"a.xlsx": book}, "", 1, None),
    "other suffixes": (
        {"_f/a.xlsm": book, "_f/b.dat": table("x_nm,y_nm,kind", *XY.T + 2, KINDS)},
        "_f",
        2,
        None,
    ),
    "Latin-1 in IMOD": ({"a.mod": latin1}, "--mt grün", 1, None),
}
REFUSED = {
    "two images": ({"a.mod": lambda path: model(path, times=(1, 2))}, "", "time index"),
    "no vertex on the slice": (
        {"a.mod": lambda path: model(path, sections=(0, 9))},
        "--slice 5",
        "section 6",
    ),
    "side by side": ({"a.xlsx": lambda path: book(path, beside=True)}, "", "side by side"),
    "two far apart": (
        {"a.csv": table("x_nm,y_nm,kind", *np.r_[XY, XY + 2000].T, KINDS * 2)},
        "",
        "--one-axon",
    ),
}


@pytest.mark.parametrize("case", READ)
def test_it_is_read_to_the_right_values(case):
    files, flags, axons, area = READ[case]
    assert measure(files, flags) == 0
    rows = read_csv("out/measures.csv")
    assert [(row["n_M"], row["n_N"]) for row in rows] == [("8", "22")] * axons
    assert not area or float(rows[0]["area_um2"]) == pytest.approx(area, rel=0.003)


@pytest.mark.parametrize("case", REFUSED)
def test_it_is_refused_with_its_cause(case, capsys):
    files, flags, said = REFUSED[case]
    assert measure(files, flags) == 2
    assert re.search(said, capsys.readouterr().err) and not Path("out").exists()


def with_sheet(flags="", header="x_nm,y_nm,kind", **columns):
    columns = {"Group": ["control"] * 4 + ["IDPN"] * 4} | columns
    files = {f"_{i}.csv": table(header, *(XY + 2 * i * np.eye(30, 2)).T, KINDS) for i in range(8)}
    sheet = table(",".join(["File", *columns]), files, *columns.values())
    return measure(files | {"_sheet.csv": sheet}, f"--sheet _sheet.csv {flags}")


def test_a_sheets_own_words_for_animals_times_and_scales_are_read():
    columns = {"Mouse ID": "aabbccdd", "Hours": [2, 24] * 4, "Pixel size (nm)": [1, 2] * 4}
    assert with_sheet(header="X,Y,kind", **columns) == 0
    rows = read_csv("out/measures.csv")
    assert {(row["animal"], row["time_s"]) for row in rows} == {
        (animal, time) for animal in "abcd" for time in ("7200", "86400")
    }
    lengths = {row["time_s"]: float(row["pdmt_nm"]) for row in rows}
    assert lengths["86400"] / lengths["7200"] == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    ("columns", "said"),
    [
        ({"Hours": [2, ""] * 4}, "has no time"),
        ({"Litter": "aabbccdd"}, "--ignore-column 'litter'"),
        ({"Magnification": [20000, 40000] * 4}, "may set the scale"),
    ],
)
def test_a_sheet_that_could_part_scale_or_time_the_axons_otherwise_is_refused(
    columns, said, capsys
):
    assert with_sheet(**columns) == 2 and said in capsys.readouterr().err


def test_a_slip_in_a_groups_name_makes_no_third_group(capsys):
    assert with_sheet(Group=["control"] * 3 + ["control."] + ["IDPN"] * 4) == 0
    assert {row["group"] for row in read_csv("out/measures.csv")} == {"control", "IDPN"}
    assert "'control.' is taken to be 'control'" in capsys.readouterr().err


def test_a_harmless_column_is_named_once(capsys):
    assert with_sheet("--ignore-column litter", Litter="aabbccdd", Stain=["Os"] * 8) == 0
    assert "".join(capsys.readouterr()).count("stain") == 1
    assert "stain" in Path("out/report.html").read_text("utf-8")

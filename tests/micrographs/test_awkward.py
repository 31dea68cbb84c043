"""Awkward files and other programs' formats, made here from one known axon."""

import io
import json
import re
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xlwt
from helpers import read_csv
from imodmodel.models import Contour, ImodModel, Object, ObjectFlags
from roifile import ROI_TYPE, ImagejRoi
from scipy.spatial.distance import pdist

from axojax.cli import main
from axojax.model.lattice import sites

XY = np.random.default_rng(0).permutation(2 * np.round(sites(30, 300, "disk") / 2) + 400)
MT, NF = XY[:8], XY[8:]
KINDS = ["MT"] * 8 + ["NF"] * 22
RING = (
    400 + 330 * np.c_[np.cos(angle := np.linspace(0, 2 * np.pi, 40, endpoint=False)), np.sin(angle)]
)
PIXELS = "--pixel-size 2nm"


def table(header, *columns, separator=","):
    rows = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    return "\n".join([*filter(None, [header]), *rows, ""])


def points(xy, header="X,Y", **options):
    return table(header, *np.transpose(xy), **options)


def two_axons(column, first="a", second="b"):
    return table(
        f"x_nm,y_nm,kind,{column}", *np.r_[XY, XY + 6].T, KINDS * 2, [first] * 30 + [second] * 30
    )


def pair(stem="axon", mt=None, nf=None):
    return {f"{stem}_MT.csv": mt or points(MT / 2), f"{stem}_NF.csv": nf or points(NF / 2)}


def counter(nm_per_pixel):
    def markers(number, name, xy):
        each = "".join(
            f"<Marker><MarkerX>{x:.0f}</MarkerX><MarkerY>{y:.0f}</MarkerY><MarkerZ>1</MarkerZ></Marker>"
            for x, y in xy / 2
        )
        return f"<Marker_Type><Type>{number}</Type><Name>{name}</Name>{each}</Marker_Type>"

    scale = "".join(f"<{a}_Calibration>{nm_per_pixel}</{a}_Calibration>" for a in "XY")
    return (
        f"<CellCounter_Marker_File><Image_Properties>{scale}<Calibration_Unit>nm</Calibration_Unit>"
        f"</Image_Properties><Marker_Data>{markers(1, 'NF', NF)}{markers(2, 'MT', MT)}"
        "</Marker_Data></CellCounter_Marker_File>"
    )


def qupath(parents):
    rows = [
        f"a.tif\t{'Annotation' if kind == 'MT' else 'Detection'}\t{kind}\t{parent}"
        f"\tPoints\t{x / 1000}\t{y / 1000}"
        for shift, parent in enumerate(parents)
        for (x, y), kind in zip(XY + 2000 * shift, KINDS, strict=True)
    ]
    header = "Image\tObject type\tClassification\tParent\tROI\tCentroid X µm\tCentroid Y µm"
    return "\n".join([header, *rows])


def roi(xy, name, kind=ROI_TYPE.POINT):
    made = ImagejRoi.frompoints(xy / 2, name=name)
    made.roitype = kind
    return made.tobytes()


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return content.getvalue()


def workbook(old):
    rows = [
        ["Axon 7"],
        [],
        ["x (nm)", "y (nm)", "kind"],
        *([*xy, k] for xy, k in zip(XY.tolist(), KINDS, strict=True)),
    ]
    book = xlwt.Workbook() if old else openpyxl.Workbook()
    sheet = book.add_sheet("marks") if old else book.active
    for r, row in enumerate(rows):
        for c, value in enumerate(row):
            sheet.write(r, c, value) if old else sheet.cell(r + 1, c + 1, value)
    book.save(content := io.BytesIO())
    return content.getvalue()


def geojson():
    shapes = [
        ("MultiPoint", MT, "Microtubule"),
        *(("Point", xy, "NF") for xy in NF),
        ("Polygon", RING[None], "Axon"),
    ]
    features = [
        {"type": "Feature", "geometry": {"type": form, "coordinates": (xy / 2).tolist()},
         "properties": {"classification": {"name": name}}}
        for form, xy, name in shapes
    ]  # fmt: skip
    return json.dumps({"type": "FeatureCollection", "features": features})


def imod(path):
    model = ImodModel()
    model.header.pixelsize, model.header.units = 2, -9
    for name, xy in (("MT", MT), ("NF", NF)):
        item = Object(contours=[Contour(points=np.c_[xy / 2, 0 * xy[:, 0]])])
        item.header.name, item.header.flags = name, ObjectFlags(scattered=True)
        model.objects.append(item)
    model.to_file(path)


def summarized(xy):
    rows = table(" ,Label,X,Y", range(1, len(xy) + 1), [""] * len(xy), *xy.T / 2)
    return rows + "".join(
        f"{len(xy) + i},{name},{90 + i},{99 + i}\n"
        for i, name in enumerate(("Mean", "SD", "Min", "Max"), 1)
    )


def sheet(rows, merged=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    book.save(content := io.BytesIO())
    return content.getvalue()


def side_by_side(header):
    return table(header, *([*own, *[""] * 14][:22] for own in (*MT.T, *NF.T)))


def stacked(first, second, header="x_nm,y_nm"):
    return f"{first}\n{points(MT, header)}\n{second}\n{points(NF, header)}"


def with_column(name, cells):
    return {"a.csv": table(f"x_nm,y_nm,kind,{name}", *XY.T, KINDS, [*cells, *[""] * 30][:30])}


def hyperstack():
    """Two channels. So the third image is the first channel of section 2."""
    marks = ImagejRoi.frompoints(XY / 2)
    marks.roitype, marks.position = ROI_TYPE.POINT, 3
    marks.counters, marks.counter_positions = np.uint8([1] * 8 + [0] * 22), np.uint32([3] * 30)
    edge = ImagejRoi.frompoints(RING / 2, name="membrane", z=1)
    assert edge.z_position == 2
    return zipped({"a.roi": marks.tobytes(), "b.roi": edge.tobytes()})


def traced_in_closed_objects(path):
    model = ImodModel()
    for name, xy in (("MT", MT), ("NF", NF)):
        lines = [np.c_[[point] * 4, np.arange(4) + i % 2] for i, point in enumerate(xy / 2)]
        model.objects.append(Object(contours=[Contour(points=line) for line in lines]))
        model.objects[-1].header.name = name
        for contour in model.objects[-1].contours:
            contour.header.flags.open = True
    model.to_file(path)


ROWS = [[*xy, kind] for xy, kind in zip(XY.tolist(), KINDS, strict=True)]
ASIDE = [["", "MT count", 8], ["", "Total", 30], ["", "Mean", 3.5]]
FOREIGN = table("Nr;Art;Rechts;Hoch", range(1, 31), KINDS, *XY.T, separator=";")
ROI_SET = {
    "MT.roi": roi(MT, "MT"),
    "NF.roi": roi(NF, "NF"),
    "edge.roi": roi(RING, "0001-0002", ROI_TYPE.POLYGON),
}
CROSSED = np.r_[RING, RING[0] + [[2, 6], [-2, 10]]] / 2
SHAPES = table(
    "index,shape-type,vertex-index,axis-0,axis-1", [0] * 8, ["polygon"] * 8, range(8), *MT.T / 2
)
# For each case: its files, its flags, its number of axons, and whether they have an outline.
READ = {
    **{
        f"split by {c}": ({"a.csv": two_axons(c)}, "", 2, False)
        for c in ("axon_id", "File Name", "Image")
    },
    "split as told": ({"a.csv": two_axons("group")}, "--split group", 2, False),
    "one depth": ({"a.csv": two_axons("z_nm", 0, 60)}, "--slice 60", 1, False),
    "QuPath's parents": ({"a.tsv": qupath(["Axon 1", "Axon 2"])}, "", 2, False),
    "QuPath's point annotations": ({"a.tsv": qupath(["Axon"])}, "", 1, False),
    "summary rows": (pair(mt=summarized(MT), nf=summarized(NF)), PIXELS, 1, False),
    "wrong calibration": ({"a.xml": counter(5)}, f"{PIXELS} --ignore-calibration", 1, False),
    "the file's scale wins": ({"a.xml": counter(2)}, "--pixel-size 5nm", 1, False),
    "genotype": (pair("NF-L-KO_axon1"), PIXELS, 1, False),
    "many pairs": (
        {f"{n[-6:-4]}/{n}": t for i in "123" for n, t in pair(f"axon{i}").items()},
        PIXELS,
        3,
        False,
    ),
    "pairs by flag": (
        {f"_{name}": points(xy / 2) for name, xy in zip("abcd", (MT, MT, NF, NF), strict=True)},
        f"{PIXELS} --mt-file _a _b --nf-file _c _d",
        2,
        False,
    ),
    **{
        f"kinds under {c}": ({"a.csv": table(f"x,y,{c}", *XY.T / 2, KINDS)}, PIXELS, 1, False)
        for c in ("Label", "group", "what")
    },
    "an outline in other units": (
        {
            "a.csv": table("x,y,kind", *XY.T / 2, KINDS),
            "_edge": points(RING / 1000, "", separator="\t"),
        },
        f"{PIXELS} --unit um --outline _edge",
        1,
        True,
    ),
    "an outline that crosses": (pair() | {"axon_outline.csv": points(CROSSED)}, PIXELS, 1, True),
    "roi": ({"a_MT.roi": roi(MT, ""), "a_NF.roi": roi(NF, "")}, PIXELS, 1, False),
    "RoiSet": ({"RoiSet.zip": zipped(ROI_SET)}, PIXELS, 1, True),
    "XY Coordinates": (
        pair(mt=points(MT / 2, "", separator="\t"), nf=points(NF / 2, "", separator="\t")),
        PIXELS,
        1,
        False,
    ),
    "xlsx": ({"a.xlsx": workbook(old=False)}, "", 1, False),
    "xls": ({"a.xls": workbook(old=True)}, "", 1, False),
    "GeoJSON": ({"a.geojson": geojson()}, PIXELS, 1, True),
    "IMOD": ({"a.mod": imod}, "", 1, False),
    "model2point": (
        {"a.txt": table("", [1] * 8 + [2] * 22, [1] * 30, *XY.T / 2, [0] * 30, separator="   ")},
        f"{PIXELS} --mt 1 --nf 2",
        1,
        False,
    ),
    "a hyperstack": ({"a.zip": hyperstack()}, f"{PIXELS} --mt 1 --nf 0 --slice 2", 1, True),
}
ONE_AXON = {
    **{
        header: ({"a.csv": side_by_side(header)}, "")
        for header in (
            "MT x (nm),MT y (nm),NF x (nm),NF y (nm)",
            "x_mt_nm,y_mt_nm,x_nf_nm,y_nf_nm",
            "Microtubules,,Neurofilaments,\nX,Y,X,Y\nnm,nm,nm,nm",
        )
    },
    "a row of units": ({"a.csv": table("X,Y,Type\n[µm],[µm],", *XY.T / 1000, KINDS)}, ""),
    **{
        title: ({"a.csv": table(f"{title}\nx,y,kind", *XY.T, KINDS)}, PIXELS)
        for title in ("# units: nm", "Axon 3 (nm)", "Rat 4; coordinates in nanometres")
    },
    **{
        title: ({"a.csv": table(f"{title}\nx,y,kind", *XY.T / 2, KINDS)}, PIXELS)
        for title in ("Pixel size (nm): 2", "x and y at 2 nm/px", "Section thickness in nm,70")
    },
    "a column of units": ({"a.csv": table("x,y,kind,Unit", *XY.T, KINDS, ["nm"] * 30)}, PIXELS),
    "merged cells": (
        {"a.xlsx": sheet([["x_nm", "y_nm", "Type"], *ROWS], ["C2:C9", "C10:C31"])},
        "",
    ),
    "a summary aside": (
        {"a.xlsx": sheet([["x_nm", "y_nm", "kind"], *map(list.__add__, ROWS, ASIDE + [[]] * 27)])},
        "",
    ),
    "a few notes": (with_column("seen", ["", "faint", "faint"]), ""),
    "notes throughout": (with_column("seen", ["all clear"] * 28 + ["a bit faint", "odd"]), ""),
    "CellProfiler": (
        pair(mt=points(MT / 2, h := "Location_Center_X,Location_Center_Y"), nf=points(NF / 2, h)),
        PIXELS,
    ),
    "regionprops": (pair(mt=points(MT[:, ::-1] / 2, "centroid-0,centroid-1")), PIXELS),
    "open contours": ({"a.mod": traced_in_closed_objects}, f"{PIXELS} --slice 2"),
    "a sheet of pairs": (
        {f"_{n}.csv": points(xy / 2) for n, xy in (("a", MT), ("b", NF))}
        | {"_s.csv": "MT file,NF file,group\n_a.csv,_b.csv,control"},
        f"{PIXELS} --sheet _s.csv",
    ),
    "columns by name": ({"a.csv": FOREIGN}, "--x-column rechts --y-column Hoch --unit nm"),
    "columns by number": (
        {"a.csv": table("", KINDS, *XY.T / 2, range(30))},
        f"--x-column 2 --y-column 3 --kind-column 1 {PIXELS}",
    ),
    "some rows": ({"a.csv": two_axons("note") + "The end"}, "--rows 2-31"),
    "blocks of rows": (
        {"a.csv": stacked("First", "Second")},
        "--rows 3-10 --rows 14- --mt 1 --nf 2",
    ),
}
READ |= {case: (*given, 1, False) for case, given in ONE_AXON.items()}
# Each is refused, and then read with the flags that the refusal ends with.
MENDED = {
    "foreign names": FOREIGN,
    "no header": table("", range(1, 31), KINDS, *XY.T),
    "blocks": stacked("Microtubules", "Neurofilaments"),
    "a footer": table("x_nm,y_nm,kind", *XY.T, KINDS) + "Marked on Monday,,\n",
    "side by side": side_by_side("x_nm,y_nm,x_nm,y_nm"),
    "kinds by number": table("x,y,sort", *XY.T, [1] * 8 + [2] * 22),
    "a slip": table("x_nm,y_nm,kind", *XY.T, KINDS) + "4o0,400,NF\n",
}
REFUSED = {
    "an image": ({"a.tif": b"II*\0" + bytes(200)}, "", "an image.*Mark its filaments first"),
    "several units": (with_column("unit", ["nm", "um"]), "", "several units"),
    "a column that is not there": (with_column("z", []), "--x-column a --y-column b", "No table"),
    "rows that are not there": (with_column("z", []), "--rows 40-50", "No table"),
    "half a pair": (with_column("z", []), "--x-column 1", "--y-column for each"),
    "rows twice": (with_column("z", []), "--rows 2-9 --rows 9-", "overlap"),
    "a group atop each block": (with_column("group", ["a", *[""] * 14, "b"]), "", "'group'"),
    **{c: ({"a.csv": two_axons(c)}, "", "--split") for c in ("group", "condition", "nerve")},
    "depths": ({"a.csv": two_axons("z_nm", 0, 60)}, "", "--slice"),
    "a slip in one name": ({"a.csv": two_axons("axon").replace(",a\n", ",a.\n", 1)}, "", "1 point"),
    "a foreign summary": (
        pair(mt=table(" ,X,Y", [*range(1, 8), "Mittel"], *MT.T / 2)),
        PIXELS,
        "Mittel",
    ),
    "a flag twice": (pair(), f"{PIXELS} --pixel-size 4nm", "twice"),
    "mixed units": (pair(mt=points(MT / 1000)), PIXELS, "scale"),
    "inches": (
        {"a.csv": table("X (inch),Y (inch),kind", *XY.T / 600, KINDS)},
        PIXELS,
        "scale|inch",
    ),
    "opposite names": ({"a.xml": counter(2)}, "--mt 1 --nf 2", "itself names"),
    "a missing slice": ({"a.csv": two_axons("Slice", 1, 2)}, "--slice 3", "no --slice 3"),
    "napari's shapes": (pair(mt=SHAPES), PIXELS, "Shapes layer"),
    "too close": (pair(), "--pixel-size 0.002nm", "--trust-scale"),
    "too far": (pair(), "--pixel-size 2um", "--trust-scale"),
    "a cut archive": ({"RoiSet.zip": zipped(ROI_SET)[:300]}, PIXELS, "damaged|cut"),
    "an archive that swells": (
        {"RoiSet.zip": lambda path: path.write_bytes(zipped({"a.roi": bytes(101_000_000)}))},
        PIXELS,
        "limit",
    ),
    "a cut model": (
        {"a.mod": lambda path: (imod(path), path.write_bytes(path.read_bytes()[:500]))},
        "",
        "cut short",
    ),
    "cut GeoJSON": ({"a.geojson": geojson()[:500]}, PIXELS, "cut short"),
}


def measure(files, flags):
    """A file whose name starts with _ is given by the flags alone."""
    for name, content in files.items():
        (path := Path(name)).parent.mkdir(exist_ok=True)
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
    return main(["measure", *(n for n in files if n[0] != "_"), *flags.split(), "--out", "out"])


@pytest.fixture(autouse=True)
def _in_a_folder_with_no_pictures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("axojax.plots.spacing.draw_measured", lambda *_: None)


@pytest.mark.parametrize("case", READ)
def test_it_is_read_to_the_right_values(case):
    files, flags, axons, outlined = READ[case]
    assert measure(files, flags) == 0
    rows = read_csv("out/measures.csv")
    assert [(row["n_M"], row["n_N"], row["edge"] == "outline") for row in rows] == [
        ("8", "22", outlined)
    ] * axons
    assert [float(row["pdmt_nm"]) for row in rows] == pytest.approx([pdist(MT).mean()] * axons)
    assert not outlined or float(rows[0]["area_um2"]) == pytest.approx(np.pi * 0.33**2, rel=0.01)


@pytest.mark.parametrize("case", MENDED)
def test_a_refusal_shows_the_rows_and_ends_with_flags_that_read_them(case, capsys):
    assert measure({"a.csv": MENDED[case]}, "") == 2
    said = capsys.readouterr().err
    assert re.search(rf"row \d .*\| {MT[0, 0]} +\| {MT[0, 1]}", said)
    flags = said.rpartition("add them: ")[2].replace("LENGTH", "1nm")
    assert (
        measure({"a.csv": MENDED[case]}, flags.replace("LABEL", "1", 1).replace("LABEL", "2")) == 0
    )
    (row,) = read_csv("out/measures.csv")
    assert (row["n_N"], float(row["pdmt_nm"])) == ("22", pytest.approx(pdist(MT).mean()))


@pytest.mark.parametrize("case", REFUSED)
def test_it_is_refused_with_its_cause(case, capsys):
    files, flags, said = REFUSED[case]
    assert measure(files, flags) == 2
    assert re.search(said, capsys.readouterr().err) and not Path("out").exists()

"""Marked points, as people save them. data/points/ is one synthetic axon in each form."""

import re

import numpy as np
import pytest
from helpers import DATA, read_csv
from hypothesis import given
from hypothesis import strategies as st

import axojax
from axojax.analysis.arrangement import static_observables
from axojax.cli import main
from axojax.micrographs.axon import Axon, ReadOptions, read_axons
from axojax.micrographs.disk import fit_into_disk, natural_radius
from axojax.micrographs.marks import MOST_POINTS

POINTS = DATA / "points"
PLAIN = (POINTS / "plain.csv").read_text()
XML = (POINTS / "cellcounter.xml").read_text()
(EXPECTED,) = read_csv(POINTS / "expected.csv")


def read(tmp_path, text, name="axon.csv", encoding="utf-8", **options):
    (tmp_path / name).write_bytes(text.encode(encoding))
    (axon,) = read_axons([tmp_path / name], ReadOptions(**options))
    return axon


def assert_expected(axon):
    values = static_observables(axon.microtubules, axon.neurofilaments)
    assert (len(axon.microtubules), len(axon.neurofilaments)) == (56, 361)
    for name in ("pdmt_nm", "mt_nearest_nm"):
        assert values[name] == pytest.approx(float(EXPECTED[name]), abs=1e-3)


def test_measure_reads_every_form(tmp_path):
    files = [
        str(path) for path in sorted(POINTS.iterdir()) if path.stem not in ("expected", "README")
    ]
    flags = ["--pixel-size", "2nm", "--mt", "1", "--nf", "2", "--out", str(tmp_path)]
    assert main(["measure", *files, *flags]) == 0
    rows = read_csv(tmp_path / "measures.csv")
    assert len(rows) == 7 == len(list(tmp_path.glob("*.png")))
    assert list(rows[0])[:5] == ["file", "n_M", "n_N", "pdmt_nm", "mt_nearest_nm"]
    for name, value in EXPECTED.items():
        assert [float(row[name]) for row in rows] == pytest.approx([float(value)] * 7, abs=1e-3)
    assert len(read_csv(tmp_path / "rdf.csv")) == 7 * 125


def test_napari_has_y_first():
    files = [POINTS / f"{program}-mt.csv" for program in ("napari", "imagej")]
    napari, imagej = read_axons(files, ReadOptions(pixel_size="2nm"))
    np.testing.assert_array_equal(napari.microtubules, imagej.microtubules)


@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "mac-roman"]),
    separator_and_mark=st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    case=st.sampled_from([str, str.lower, lambda text: text.upper().replace("\u039c", "µ")]),
    title=st.sampled_from(["", "Axon 7, x and y\n", "sep=;\n\n", '"a; b"\n']),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_the_way_it_was_saved_changes_nothing(
    tmp_path_factory, encoding, separator_and_mark, case, title, ending
):
    separator, mark = separator_and_mark
    rows = [line.split(",") for line in PLAIN.split()[1:]]
    table = [["Class", "X (µm)", "Y (µm)"], ["", "", ""]]
    table += [
        [kind, *(f"{int(v) / 1000:g}".replace(".", mark) for v in (x, y))] for x, y, kind in rows
    ]
    text = case(title + ending.join(separator.join(row) for row in table))
    assert_expected(read(tmp_path_factory.mktemp("saved"), text, encoding=encoding))


@pytest.mark.parametrize(
    ("text", "said", "remedy"),
    [
        (PLAIN.replace("_nm", ""), "does not state its scale", {"unit": "nm"}),
        (PLAIN.replace("_nm", " (px)"), "--pixel-size", {"pixel_size": "1nm"}),
        (PLAIN + "5,5,Mito\n", "'Mito' \\(1 point\\)", {"ignore": ["mito"]}),
        (PLAIN.replace("MT", "tube"), "'tube'", {"mt": ["Tube"]}),
        (PLAIN + "5,n/a,MT\n", "line 419", {"skip_unreadable": True}),
        (PLAIN + "5,1,5,2,MT\n", "more cells", {"skip_unreadable": True}),
        (
            PLAIN.replace("\n", ",1\n").replace("kind,1", "kind,Slice") + "5,5,MT,2\n",
            "several slices",
            {"slice": ["1"]},
        ),
        (re.sub(r" *<\w+_Calibration>.*\n", "", XML), "its scale", {"pixel_size": "2nm"}),
        (XML.replace("Microtubules", "MT & <co>"), "'MT & <co>'", {"mt": ["MT & <co>"]}),
        (re.sub("<Name>.*</Name>", "", XML), "'1'", {"mt": ["1"], "nf": ["2"]}),
        ("x_nm;y_nm;kind\n706;1,380;MT\n", "thousands", None),
        ("x_nm,y_um,kind\n1,2,MT\n", "different units", None),
        ("1,2,MT\n", "no header", None),
        ("x_nm,y_nm\n1,2\n", "which kind", None),
        ("x_nm,y_nm,kind\n", "no points", None),
        (XML[:900], "cut short", None),
        ("x_nm,y_nm,kind\n" + "1,2,MT\n" * (MOST_POINTS + 1), "limit", None),
    ],
    ids=lambda value: value[:16] if isinstance(value, str) else "",
)
def test_doubt_is_refused_with_a_remedy_that_works(text, said, remedy, tmp_path):
    with pytest.raises(axojax.InputError, match=said):
        read(tmp_path, text)
    if remedy:
        assert_expected(read(tmp_path, text, **remedy))


def test_duplicates_and_parent_rows_are_reported(tmp_path):
    doubled = PLAIN + PLAIN.split()[1]
    assert "1 duplicate" in str(read(tmp_path, doubled).notes[0])
    assert len(read(tmp_path, doubled).neurofilaments) == 362
    assert_expected(read(tmp_path, doubled, drop_duplicates=True))
    qupath = (POINTS / "qupath.tsv").read_text("utf-8")
    axon = read(tmp_path, qupath + "axon.tif\tid\tAnnotation\t\tAxon\tRoot\tPolygon\t1\t1\n")
    assert_expected(axon)
    assert "parent annotation" in str(axon.notes[0])


def test_an_outline_must_hold_the_points(tmp_path):
    outline = tmp_path / "outline.txt"
    outline.write_text("0\t0\n2500\t0\n2500\t2500\n0\t2500\n")
    assert read(tmp_path, PLAIN, outline=[outline], unit="nm").outline.area == 2500**2
    with pytest.raises(axojax.InputError, match="outside"):
        read(tmp_path, PLAIN, outline=[outline], pixel_size="0.5nm")


def test_a_sweep_starts_from_the_measured_axon(tmp_path, capsys):
    words = ["--start", str(POINTS / "cellcounter.xml"), "--duration", "2s", "--realizations", "2"]
    assert main(["sweep", *words, "--out", str(tmp_path / "a")]) == 0
    assert "to move" in capsys.readouterr().out
    results = axojax.open_results(tmp_path / "a")
    assert (results.n_M, results.n_N) == (56, 361) and abs(results.R0 - 1000) < 40
    assert results.pdmt_nm[:, 0].values == pytest.approx([float(EXPECTED["pdmt_nm"])] * 2, abs=0.1)
    assert results.pdmt_nm[0, -1] != results.pdmt_nm[1, -1]
    again = axojax.run(axojax.load_sweep(tmp_path / "a/sweep.toml"), tmp_path / "b")
    np.testing.assert_array_equal(again.pdmt_nm, results.pdmt_nm)


def test_an_oval_axon_with_overlaps_is_fitted_into_the_disk(tmp_path):
    axon = read(tmp_path, PLAIN)
    oval = Axon(
        "oval",
        axon.microtubules * (1.5, 0.6),
        np.r_[axon.neurofilaments, axon.microtubules[:2]] * (1.5, 0.6),
    )
    R0 = natural_radius(oval)
    placed, moved = fit_into_disk(oval, R0, 12.5, 5)
    assert np.hypot(*placed.T).max() < R0 - 5 and moved.max() > 100
    assert np.hypot(*(placed[:2] - placed[-2:]).T).min() > 19

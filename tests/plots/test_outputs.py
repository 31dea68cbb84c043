"""The report in a real browser, the movie, and the export."""

import ase.io
import imageio_ffmpeg
import numpy as np
import pytest
import xarray as xr
from helpers import read_csv
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.figure import Figure
from PIL import Image

import axojax
from axojax.cli import main
from axojax.plots.design import parameter_axis
from axojax.plots.overview import draw_overview
from axojax.plots.report import write_report


def test_the_report_works_offline_in_a_browser(finished, tmp_path, open_page):
    path = tmp_path / "report.html"
    assert main(["report", str(finished), "--out", str(path)]) == 0
    assert main(["report", str(finished), "--out", str(path)]) == 2
    page = open_page(path)
    pictures = [page.evaluate("section.toDataURL()")]
    page.locator("#slider").fill("2")
    pictures.append(page.evaluate("section.toDataURL()"))
    assert page.inner_text("#clock") == "20 s"
    for choice, option in (("#realization", "1"), ("#point", "1"), ("#point", "2")):
        page.select_option(choice, option)
        pictures.append(page.evaluate("section.toDataURL()"))
    assert len(set(pictures)) == 5
    assert "<b>x</b> $5" in page.locator("#response .xtick").all_text_contents()
    assert page.locator("#point option").all_text_contents()[::2] == [
        "<b>x</b> $5",
        "leaky </script>",
    ]
    assert page.locator("#curves .main-svg").count() >= 12 and page.locator("b").count() == 0
    assert (
        page.locator("#curves .caption")
        .last.inner_text()
        .startswith("Original neurofilaments: share")
    )
    assert "passed through the membrane" in page.inner_text("body")
    assert page.locator("#profiles .js-plotly-plot").count() == 2


def test_names_show_as_typed_in_pictures(finished, tmp_path, monkeypatch):
    drawn, real = [], RendererAgg.draw_text

    def spy(self, gc, x, y, text, prop, angle, ismath=False, mtext=None):
        drawn.append((text, ismath))
        real(self, gc, x, y, text, prop, angle, ismath, mtext)

    monkeypatch.setattr(RendererAgg, "draw_text", spy)
    draw_overview(axojax.open_results(finished), tmp_path / "sweep.png")
    assert {("<b>x</b> $5", False), ("=1+1 $a_$ [red]", False)} <= set(drawn)


def test_a_logarithmic_axis_always_shows_its_scale():
    axes = Figure().subplots()
    for low, ratio in [(53.4, 2.25), *10 ** np.random.default_rng(0).uniform(0.01, 3, (200, 2))]:
        axes.set_xlim(low, low * ratio)
        parameter_axis(axes, "R_b", logarithmic=True)
        assert sum(low <= tick <= low * ratio for tick in axes.get_xticks()) >= 2


def test_movies(finished, tmp_path, capsys):
    words = ["movie", str(finished), "--point", "<b>x</b> $5", "--out"]
    assert main([*words, str(tmp_path / "a.mp4")]) == 0
    assert imageio_ffmpeg.count_frames_and_secs(str(tmp_path / "a.mp4"))[0] == 7
    assert main([*words, str(tmp_path / "a.gif"), "--replay", "18s:22s"]) == 0
    assert "twin" not in capsys.readouterr().out
    with Image.open(tmp_path / "a.gif") as movie:
        assert movie.n_frames == 5
    assert main([*words, str(tmp_path / "b.gif"), "--realization", "2"]) == 2


def test_export(finished, tmp_path):
    assert main(["export", str(finished), "--out", str(tmp_path)]) == 0
    results, rows = axojax.open_results(finished), read_csv(tmp_path / "observables.csv")
    assert [float(row["pdmt_nm"]) for row in rows] == pytest.approx(
        results.pdmt_nm[:2].values.ravel()
    )
    assert [row["status"] for row in read_csv(tmp_path / "realizations.csv")] == [
        "finished"
    ] * 4 + ["failed"] * 2
    lines = (tmp_path / read_csv(tmp_path / "trajectories.csv")[1]["file"]).read_text().splitlines()
    assert sum("Time=" in line for line in lines) == 7 and lines[0] == "104"
    xy = np.array([line.split()[1:3] for line in lines[2:16]], float)
    np.testing.assert_allclose(xy, results.mt_position_nm[0, 1, 0], atol=0.006)


def test_the_report_of_a_thousand_long_realizations_stays_small(finished, tmp_path):
    results = axojax.open_results(finished).load().isel(condition=[0, 1])
    results = results.isel(realization=[0, 1] * 250, time=[*range(7)] * 20)
    results = results.assign_coords(time=300.0 * np.arange(140))
    results["records_done"] = results.records_done * 20
    write_report(results, "many", tmp_path / "report.html")
    assert 6e6 < (tmp_path / "report.html").stat().st_size < 20e6


def test_results_that_were_joined_are_drawn(finished):
    results = axojax.open_results(finished)
    one, other = results.isel(condition=0), results.isel(condition=1)
    for joined in (
        xr.concat([one, other], "condition"),
        xr.concat([one, other], "experiment", coords="different", compat="equals"),
        xr.concat(
            [one, one.assign_coords(realization=one.realization + 2)],
            "realization",
            data_vars="all",
        ),
    ):
        assert any(axes.lines for axes in axojax.plots.draw_sweep(joined).axes)
    with pytest.raises(axojax.InputError, match="differ in treatments"):
        axojax.plots.draw_sweep(
            xr.concat(
                [one, other], "realization", data_vars="all", coords="different", compat="equals"
            )
        )


def test_ase_reads_the_trajectories(finished, tmp_path):
    assert main(["export", str(finished), "--out", str(tmp_path)]) == 0
    frames = ase.io.read(sorted(tmp_path.rglob("*.xyz"))[0], ":")
    positions = axojax.open_results(finished).mt_position_nm[0, 0].values
    for frame, xy in zip(frames, positions, strict=True):
        np.testing.assert_allclose(frame.positions[: len(xy), :2], xy, atol=0.01)

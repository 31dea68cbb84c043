"""Make the manual's own pictures, the tutorials' synthetic marks, and the tutorials' outputs.

python scripts/draw_manual.py [schematic] [movie] [marks] [tutorials]
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbclient
import nbformat
import numpy as np
from matplotlib.patches import Circle

import axojax
from axojax import plots
from axojax.cli import main

DOCS = Path(__file__).parents[1] / "docs"


def schematic(scratch: Path) -> None:
    with plots.figure([DOCS / "figures/schematic.png"], 8.4, 3.2) as figure:
        panels = figure.subplots(1, 3)

        def disc(axes, x, y, radius, kind):
            axes.add_patch(Circle((x, y), radius, color=plots.COLOURS[kind], zorder=2))

        def arrow(axes, start, end, style="->"):
            axes.annotate("", end, start, arrowprops={"arrowstyle": style, "color": "0.35"})

        def spring(axes, start, end):
            along, share = np.subtract(end, start), np.linspace(0, 1, 13)[:, None]
            across = along[::-1] * [1, -1] / np.hypot(*along)
            zigzag = np.r_[0, 0, [4, -4] * 4, 4, 0, 0][:, None]
            axes.plot(*(start + share * along + zigzag * across).T, color="0.35", lw=0.9)

        titles = (
            "Neighbours repel, across a gap d",
            "A passing organelle pulls\nmicrotubules together",
            "A moving neurofilament binds\nand wedges them apart",
        )
        for axes, title in zip(panels, titles, strict=True):
            axes.set(xlim=(-160, 160), ylim=(-125, 125), aspect="equal", title=title)
            axes.set_axis_off()
        first, second, third = panels
        disc(first, -45, 0, 16, "microtubule")
        disc(first, 55, 0, 8, "free neurofilament")
        arrow(first, (-29, 0), (47, 0), "<->")
        first.text(9, 8, "d", ha="center", style="italic")
        arrow(first, (-68, 0), (-115, 0))
        arrow(first, (70, 0), (117, 0))
        disc(second, 0, 0, 55, "organelle")
        for angle in np.radians([25, 160, 280]):
            outward = np.array([np.cos(angle), np.sin(angle)])
            disc(second, *105 * outward, 16, "microtubule")
            spring(second, 55 * outward, 89 * outward)
        second.text(24, -76, "motor", fontsize=8)
        for side in (-1, 1):
            disc(third, 55 * side, 0, 16, "microtubule")
            arrow(third, (78 * side, 0), (125 * side, 0))
        disc(third, 2, 0, 8, "bound neurofilament")
        spring(third, np.array([-39, 0]), np.array([-6, 0]))
        plots.section_legend(figure)


def movie(scratch: Path) -> None:
    """Realization 0, so that none is picked for its looks."""
    times = {"block": "1h:13h", "duration": "20h", "every": "20min"}
    axojax.run(axojax.Sweep(preset="density", realizations=1, **times), scratch / "a")
    out = str(DOCS / "figures/segregation.gif")
    main(["movie", str(scratch / "a"), "--fps", "6", "--out", out, "--overwrite"])


def marks(scratch: Path) -> None:
    """Twelve simulated axons, as if marked on images with pixels of 2 nm."""
    settings = {"preset": "density", "set": {"R0": 600}, "duration": "4h", "seed": 7}
    drug = {"treatment": {"drug": {"rate": "k_on_N"}}, "param": {"drug.scale": [1, 0.1]}}
    sweep = axojax.Sweep(**drug, settle="2h", realizations=6, **settings)
    last, folder = axojax.run(sweep, scratch / "b").isel(time=-1), DOCS / "tutorials/marks"
    folder.mkdir(exist_ok=True)
    sheet = ["file,group,animal,time"]
    for number, run in np.ndindex(2, 6):
        axon, group = (
            last.isel({"drug.scale": number, "realization": run}),
            ("control", "treated")[number],
        )
        rows = [
            f"{x / 2 + 320:.0f},{y / 2 + 320:.0f},{kind.upper()}\n"
            for kind in ("mt", "nf")
            for x, y in axon[f"{kind}_position_nm"].values
            if np.isfinite(x)
        ]
        (folder / (name := f"synthetic-{group}-{run + 1}.csv")).write_text(
            "x,y,kind\n" + "".join(rows)
        )
        sheet.append(f"{name},{group},{group} {run // 2 + 1},4h")
    (folder / "synthetic-samples.csv").write_text("\n".join(sheet) + "\n")


def tutorials(scratch: Path) -> None:
    shutil.copytree(DOCS / "tutorials/marks", scratch / "marks")
    for path in sorted(DOCS.glob("tutorials/*.ipynb")):
        notebook = nbclient.execute(nbformat.read(path, 4), str(scratch), record_timing=False)
        text = re.sub(r'[^"]*ipykernel_.*?: (?=UserWarning)', "", nbformat.writes(notebook))
        path.write_text(text + "\n", encoding="utf-8")  # With no temporary file's name.


if __name__ == "__main__":
    parts = {part.__name__: part for part in (schematic, movie, marks, tutorials)}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))

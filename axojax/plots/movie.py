"""A movie of one realization."""

import contextlib
import subprocess
import textwrap
from collections.abc import Iterator
from pathlib import Path

import imageio_ffmpeg
import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from axojax.model.courses import intervals
from axojax.model.parameters import find
from axojax.plots import style
from axojax.plots.curves import treated_intervals
from axojax.plots.section import draw_section, section_legend
from axojax.plots.side import POSITION_LABEL, draw_side, segregation_scale
from axojax.results import reading
from axojax.support.files import replacing

MOST_FRAMES = {".mp4": 1500, ".gif": 300}


def _pixels(member: xr.Dataset) -> tuple[int, int]:
    """Multiples of 16, as H.264 likes."""
    return (960, 432) if "position" in member.dims else (720, 864)


def clock(time_s: float) -> str:
    hours, rest = divmod(time_s, 3600)
    days = f"{hours // 24:.0f} d " if hours >= 48 else ""
    return f"{days}{hours % 24 if days else hours:.0f} h {rest // 60:02.0f} min {rest % 60:04.1f} s"


def _unit(name: str) -> str:
    unit = parameter.unit if (parameter := find(name)) else ""
    return "/s" if unit == "1/s" else f" {unit}".rstrip()


def treatment_caption(member: xr.Dataset, time_s: float) -> str:
    """The treatments in force at that time."""
    words, treated = [], reading.treated(member)
    for t in reading.treatments(member):
        if not any(start <= time_s < stop for start, stop in intervals(t)):
            continue
        if t.table is None and t.repeat == 1 and not (isinstance(t.along, float) and t.along < 1):
            words.append(
                f"{t.rate} × {t.scale:g}"
                if t.set is None
                else f"{t.rate} = {t.set:g}{_unit(t.rate)}"
            )
        elif t.rate in treated:
            words.append(f"{t.rate} = {treated[t.rate].at(np.array(time_s)):.3g}{_unit(t.rate)}")
    return ", ".join(dict.fromkeys(words))


def _frames(member: xr.Dataset, title: str, duration_s: float) -> Iterator[np.ndarray]:
    is_side_view, (width, height) = "position" in member.dims, _pixels(member)
    figure = Figure(figsize=(width / 120, height / 120), dpi=120, layout="constrained")
    canvas = FigureCanvasAgg(figure)
    section, timeline = figure.subplots(2, height_ratios=(height // 28, 1))
    figure.suptitle(textwrap.fill(title, 70))
    if is_side_view:
        figure.colorbar(
            segregation_scale(), ax=section, label="Segregation index", aspect=12, pad=0.02
        )
    else:
        section_legend(figure, of=member)
    scale, unit = style.time_unit(duration_s)
    for start, stop in treated_intervals(member, duration_s):
        timeline.axvspan(start / scale, stop / scale, color=style.COLOURS["treatment"], lw=0)
    timeline.set(xlim=(0, duration_s / scale or 1), yticks=[], xlabel=f"Time ({unit})")
    timeline.spines["left"].set_visible(False)
    cursor = timeline.axvline(0, color="black", clip_on=False)
    half_width = reading.long_radius(member)
    for index, time_s in enumerate(member["time"].values):
        section.clear()
        if is_side_view:
            draw_side(section, member, member.isel(time=index), half_width / 1000)
            section.set_xlabel(POSITION_LABEL)
        else:
            draw_section(section, member.isel(time=index), half_width)
        section.set_title(clock(time_s), loc="left", family="monospace")
        if caption := treatment_caption(member, time_s):
            box = {"facecolor": style.COLOURS["treatment"], "edgecolor": "none"}
            section.set_title(caption, loc="right", bbox=box)
        cursor.set_xdata([time_s / scale] * 2)
        canvas.draw()
        figure.set_layout_engine("none")  # Laid out once, so that nothing jitters.
        yield np.array(canvas.buffer_rgba())[..., :3].copy()


def _encode_mp4(
    frames: Iterator[np.ndarray], pixels: tuple[int, int], fps: float, path: Path
) -> None:
    source = f"-f rawvideo -pix_fmt rgb24 -s {pixels[0]}x{pixels[1]} -r {fps} -i -"
    flags = f"-loglevel error {source} -vcodec libx264 -pix_fmt yuv420p -crf 18".split()
    # An absolute path, which ffmpeg cannot take for an option or a protocol.
    words = [imageio_ffmpeg.get_ffmpeg_exe(), *flags, str(path.absolute())]
    with subprocess.Popen(words, stdin=subprocess.PIPE) as encoder:
        assert encoder.stdin is not None
        with contextlib.suppress(BrokenPipeError), encoder.stdin as pipe:
            pipe.writelines(frame.tobytes() for frame in frames)
    if encoder.returncode:
        raise OSError("ffmpeg could not write the movie. Check the disk, or ask for a .gif.")


def write_movie(member: xr.Dataset, title: str, duration_s: float, fps: float, path: Path) -> None:
    """`member` is the results at one point and realization. The suffix picks MP4 or GIF.

    A length of axon is seen from the side.
    """
    with style.styled(), replacing(path) as temporary:
        frames = _frames(member, title, duration_s)
        if path.suffix.lower() == ".gif":
            # Pillow's usual palette would lose the few pixels of a bound neurofilament's colour.
            images = (
                Image.fromarray(frame).quantize(method=Image.Quantize.FASTOCTREE)
                for frame in frames
            )
            next(images).save(
                temporary, save_all=True, append_images=images, duration=1000 / fps, loop=0
            )
            return
        _encode_mp4(frames, _pixels(member), fps, temporary)

"""Marked points as a file states them, before any choice of scale or kind."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

MOST_POINTS = 200_000
PIXELS = "pixel"
_LENGTHS = {
    1.0: "nm nanometer nanometers nanometre nanometres",
    1e3: "µm μm um ?m \ufffdm âµm âμm micron microns micrometer micrometers micrometre micrometres",
    1e6: "mm",
    0.1: "å angstrom angstroms",
}
NM_PER_UNIT = {word: size for size, words in _LENGTHS.items() for word in words.split()}


def unit_named(text: str) -> str | None:
    """`text` as a key of `NM_PER_UNIT`, or `PIXELS`, or None if it is neither."""
    word = text.strip().lower().replace("\\u00b5", "µ")
    return PIXELS if word in ("px", "pixel", "pixels") else word if word in NM_PER_UNIT else None


@dataclass
class Marks:
    xy: Float[np.ndarray, "points 2"]
    nm_per_unit: tuple[float, float] | None = None  # Along x and y, if the file states a scale.
    in_pixels: bool = False  # The file says that they are pixels, of no stated size.
    classes: dict[str, list[str]] = field(default_factory=dict)  # Columns that may name kinds.
    planes: dict[str, list[str]] = field(default_factory=dict)  # Columns of slice or image.
    unreadable: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

"""What the user says about files of marks."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class ReadOptions:
    """The flags of `axojax measure`, which are also the keys of a sweep file's [start]."""

    pixel_size: str | None = None
    unit: str | None = None
    mt: Sequence[str] = ()
    nf: Sequence[str] = ()
    ignore: Sequence[str] = ()
    mt_file: Sequence[Path] = ()
    nf_file: Sequence[Path] = ()
    outline: Sequence[Path] = ()
    slice: Sequence[str] = ()
    skip_unreadable: bool = False
    drop_duplicates: bool = False
    membrane: Sequence[str] = ()
    split: Sequence[str] = ()
    ignore_column: Sequence[str] = ()
    ignore_calibration: bool = False
    trust_scale: bool = False
    one_axon: bool = False

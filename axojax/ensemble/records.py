"""What is kept of a state: its observables, and a snapshot of its positions."""

import math
import types
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from jaxtyping import Shaped

from axojax.analysis.all_pairs import over_all_pairs
from axojax.analysis.arrangement import measure, radial_density
from axojax.analysis.observables import NO_VALUE, OF_SIZE, STATIC
from axojax.ensemble.observing import Section
from axojax.model import laws
from axojax.model.capacity import stored_organelles
from axojax.model.extensions import each_kind
from axojax.model.parameters import SIZES
from axojax.model.point import Point
from axojax.model.sizes import N_M, N_N, RADIUS, Sizes
from axojax.model.state import COUNTERS, FREE, State, entered_s, select

_WORTH_A_THREAD = 256  # Records.
Records = Shaped[np.ndarray, "member time"]  # With a field for each recorded array.


def as_records(fields: dict[str, np.ndarray]) -> Records:
    shape = next(iter(fields.values())).shape[:2]
    records = np.empty(shape, [(name, a.dtype, a.shape[2:]) for name, a in fields.items()])
    for name, values in fields.items():
        records[name] = values
    return records


def _first_neurofilament(frames: State) -> int:
    return int(frames.organelle_bonds.shape[-1])


def _positions(frames: State) -> list[np.ndarray]:
    """That of padding, or of a waiting neurofilament, is NaN."""
    return [np.where(frames.present, at, np.float32("nan")) for at in (frames.x, frames.y)]


class Recorder:
    """For the sections of one batch, which share their steps.

    `sizes` are always those in force, with a row for each section. Unless given, its point's.
    """

    def __init__(self, points: Sequence[Point]) -> None:
        self._points = points
        self._first = np.array([[point.values[name] for name in SIZES] for point in points])
        self._ratio = np.array([[point.values["axis_ratio"]] for point in points])
        shape = ("b", "aspect", "s_O")
        self._shapes = np.array(
            [[[own[n] for n in shape] for own in each_kind(p.values)] for p in points]
        )
        self._kinds = self._shapes.shape[1]
        self._substep_s = 1 / math.prod(points[0].steps)
        self.room = np.array([stored_organelles(point.peak) for point in points])

    def _radii(self, frames: State) -> np.ndarray:
        """Of the organelle in each slot."""
        kind = frames.organelle_kind
        b, aspect, s_O = np.moveaxis(self._shapes[np.arange(len(kind))[:, None, None], kind], -1, 0)
        a, speed = aspect * b, 1000 * s_O
        z = frames.organelle_age * speed * self._substep_s - a
        return np.maximum(laws.organelle_radius(b, a, z), 0)

    def _entered_s(self, frames: State) -> np.ndarray:
        """Of each neurofilament's place. NaN where it is empty."""
        point, places = self._points[0], np.s_[..., _first_neurofilament(frames) :]
        times = entered_s(frames.entered_step[places], point.steps.per_second, point.zero_step)
        return np.where(frames.present[places], times, np.nan)

    def _organelles(self, frames: State) -> dict[str, np.ndarray]:
        """Those present come first, and the rest of the room is NaN."""
        kind, radius, room = frames.organelle_kind, self._radii(frames), self.room.max()
        rows = np.stack(
            [frames.organelle_x, frames.organelle_y, radius, kind], -1, dtype=np.float32
        )
        rank = np.cumsum(frames.organelle_present, axis=-1) - 1
        member, time, slot = np.nonzero(frames.organelle_present & (rank < room))
        packed = np.full((*rank.shape[:2], room, 4), np.nan, np.float32)
        packed[member, time, rank[member, time, slot]] = rows[member, time, slot]
        fields = {"organelle_position_nm": packed[..., :2], "organelle_radius_nm": packed[..., 2]}
        return fields | ({"organelle_kind": packed[..., 3]} if self._kinds > 1 else {})

    def _by_kind(self, frames: State) -> dict[str, np.ndarray]:
        is_of = frames.organelle_kind[..., None] == np.arange(self._kinds)
        is_of &= frames.organelle_present[..., None]
        further = frames.further_arrivals[..., : self._kinds - 1]
        usual = frames.organelle_arrivals - further.sum(axis=-1)
        return {
            "organelles_by_kind": is_of.sum(axis=-2),
            "organelle_bonds_by_kind": (is_of * frames.organelle_bonds.sum(-1)[..., None]).sum(-2),
            "organelle_arrivals_by_kind": np.concatenate([usual[..., None], further], axis=-1),
        }

    def observables(
        self, frames: State, own: Mapping[str, np.ndarray] | None = None, sizes: Sizes | None = None
    ) -> Records:
        """From states stacked (member, time). `own` are the user's, which go with them."""
        shape, first, (x, y) = frames.step.shape, _first_neurofilament(frames), _positions(frames)
        columns = (self._first if sizes is None else sizes).T[..., None]
        n_M, n_N, R0, ratio = (np.broadcast_to(values, shape) for values in (*columns, self._ratio))
        xs, ys = x.reshape(-1, x.shape[-1]), y.reshape(-1, x.shape[-1])
        with ThreadPoolExecutor(1) as pool:  # Beside a GPU, a second core is idle.
            beside = len(xs) >= _WORTH_A_THREAD and pool.submit(over_all_pairs, xs, ys, first)
            static = measure(xs, ys, n_M.ravel(), (R0 * ratio**0.5).ravel())
            nearest, if_mixed = beside.result() if beside else over_all_pairs(xs, ys, first)
        is_original = frames.entered_step[..., first:] <= self._points[0].zero_step
        originals = (frames.present[..., first:] & is_original).sum(-1)
        at_first = self._first[:, [N_N]]
        may_lack = {name: static.pop(name).reshape(shape) for name in STATIC} | {
            "nf_nearest_nm": nearest.reshape(shape),
            "nf_original_share": originals / np.where(at_first, at_first, np.nan),
        }
        may_lack["pdmt_relative"] = may_lack["pdmt_nm"] / if_mixed.reshape(shape)
        return as_records(
            {name: np.where(np.isnan(own), NO_VALUE, own) for name, own in may_lack.items()}
            | {name: values.reshape(*shape, -1) for name, values in static.items()}
            | dict(zip(OF_SIZE, (n_M, n_N, R0), strict=True))
            | dict(own or {})
            | {name: getattr(frames, name) for name in COUNTERS}
            | {
                "bound_nf": (frames.host != FREE).sum(-1, dtype=np.int32),
                "organelles": frames.organelle_present.sum(-1, dtype=np.int32),
                "organelle_bonds": frames.organelle_bonds.sum((-2, -1), dtype=np.int32),
                "mt_radial_density": radial_density(x[..., :first], y[..., :first], R0, ratio),
                "nf_radial_density": radial_density(x[..., first:], y[..., first:], R0, ratio),
            }
            | (self._by_kind(frames) if self._kinds > 1 else {})
        )

    def snapshots(self, frames: State) -> Records:
        """Likewise."""
        xy, first = np.stack(_positions(frames), axis=-1), _first_neurofilament(frames)
        fields = {
            "mt_position_nm": xy[:, :, :first],
            "nf_position_nm": xy[:, :, first:],
            "nf_bound": frames.host[..., first:] != FREE,
            "nf_entered_s": self._entered_s(frames).astype(np.float32),
        }
        return as_records(fields | self._organelles(frames))

    def sections(
        self, frames: State, sizes: Sizes | None = None
    ) -> Iterator[tuple[tuple[int, int], Section]]:
        """Each with its member and time, for all but the states that have failed."""
        radii, entered, first = (
            self._radii(frames),
            self._entered_s(frames),
            _first_neurofilament(frames),
        )
        for member, time in np.argwhere(frames.fault == 0).tolist():
            s, point = select(frames, at := (member, time)), self._points[member]
            size = (self._first if sizes is None else sizes)[member]
            xy, n_M = np.stack([s.x, s.y], -1, dtype=float), int(size[N_M])
            there, slots = s.present[first:], s.organelle_present
            yield (
                at,
                Section(
                    time_s=(int(s.step) - point.zero_step) / point.steps.per_second,
                    radius_nm=float(size[RADIUS]),
                    mt_position_nm=xy[:n_M],
                    nf_position_nm=xy[first:][there],
                    nf_bound=s.host[first:][there] != FREE,
                    nf_host=s.host[first:][there],
                    nf_entered_s=entered[at][there],
                    organelle_position_nm=np.stack([s.organelle_x, s.organelle_y], -1, dtype=float)[
                        slots
                    ],
                    organelle_radius_nm=radii[at][slots],
                    organelle_kind=s.organelle_kind[slots],
                    organelle_bonds=s.organelle_bonds[slots, :n_M],
                    parameters=types.MappingProxyType(point.values),
                    position_um=point.position_um,
                ),
            )

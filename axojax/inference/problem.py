"""Axons that were seen, set against one design: what `infer` and `compare` both start from."""

from collections.abc import Iterator, Sequence

import numpy as np
from jaxtyping import Bool, Float, Int

from axojax.inference.conditioned import Conditioned
from axojax.inference.emulator import tuned_kernel
from axojax.inference.likelihood import Likelihood, Prediction, Scale, at_sizes, scale_for, varies
from axojax.inference.observations import Observations
from axojax.inference.runs import Design, Moment, Runs
from axojax.inference.sizes import own_sizes, size_warnings, sizes_of
from axojax.results.reading import section_at
from axojax.support.units import format_time

HELD_OUT = 200  # At most.
TOO_SURPRISING = 4


def halves(points: int, count: int) -> Iterator[Int[np.ndarray, " half"]]:
    """`count` ways to cut a design in two, each as one half and then the other.

    Each half takes whole blocks of Sobol' points, and so fills the ranges evenly too.
    """
    rng, block = np.random.default_rng(0), np.arange(points) // (8 if points >= 128 else 2)
    for _ in range(count):
        is_first = (rng.permutation(block[-1] + 1) % 2 == 0)[block]
        yield from map(np.flatnonzero, (is_first, ~is_first))


def surprise_limit(of_runs: Float[np.ndarray, " cases"]) -> float:
    """The design's own runs show how far chance can go, where the noise is not Gaussian."""
    return max(TOO_SURPRISING, float(np.quantile(of_runs, 0.98)) + 2)


class Problem:
    def __init__(self, design: Design, seen: Observations) -> None:
        self.design, self.notes = design, list(seen.notes)
        if design.changes_size and seen.sizes.keys() - {"axis_ratio"}:
            seen = seen._replace(sizes={n: v for n, v in seen.sizes.items() if n == "axis_ratio"})
            self.notes.append(
                "The design's sections change size, so areas and counts are not used. To fit them, "
                "give the columns radius_nm, neurofilaments or microtubules."
            )
        self.seen, self._own = seen, own_sizes(seen, design)
        self.given = np.array([name in self._own for name in design.ranges])
        shares = [design.ranges[name].share(values) for name, values in self._own.items()]
        self.shares = np.reshape(shares, (-1, len(seen.lines))).T
        self.sizes = sizes_of(self.given, self.shares)
        places = () if seen.position_um is None else seen.position_um
        sections = [section_at(design.results, z) for z in places] or [0] * len(seen.lines)
        each = list(map(Moment, seen.time_s.tolist(), sections))
        self.moments = sorted(set(each))
        self.times = np.array(list(map(self.moments.index, each)))  # Of each axon, among those.
        self.raw = design.runs(seen.names, self.moments)

    def parts(self) -> list[np.ndarray]:
        """Of the runs, for each observable."""
        return np.split(self.raw.y, len(self.seen.names), axis=-1)

    def use_scales(self, parts: Sequence[np.ndarray]) -> None:
        """Put the runs and what was seen on each observable's scale, as it suits those `parts`."""
        names, about = self.seen.names, self.design.observables
        self.scales = [scale_for(n, about[n], y) for n, y in zip(names, parts, strict=True)]
        on_scale = zip(self.scales, self.parts(), self.seen.values.T, strict=True)
        runs, values = zip(*((s.onto(y), s.onto(own)) for s, y, own in on_scale), strict=True)
        self.runs, self.values = [Runs(self.raw.x, y) for y in runs], np.transpose(values)
        # A value that is the same in every run says nothing, unless it was not the one seen.
        self.fixed = ~np.array([varies(own) for own in self.runs]).T[self.times]
        usual = np.array([np.nanmean(own.y, axis=(0, 1)) for own in self.runs]).T[self.times]
        self.is_impossible = bool((self.fixed & (abs(self.values - usual) > 1e-6)).any())

    def tune(self) -> None:
        """Choose the emulators' kernels, on all but the points that are held out."""
        learnt = (own.split(HELD_OUT)[0] for own in self.runs)
        self._kernels = [tuned_kernel(own, int(600 / np.sqrt(len(self.runs)))) for own in learnt]

    def likelihood(self, points: slice | Int[np.ndarray, " points"] = slice(None)) -> Likelihood:
        """As learnt from those of the design."""
        return Likelihood(self._kernels, [Runs(own.x[points], own.y[points]) for own in self.runs])

    def conditioned(self, likelihood: Likelihood, left_out: Bool[np.ndarray, "_ _"]) -> Conditioned:
        values = np.where(left_out, np.nan, self.values)
        return Conditioned(self.design, likelihood, self.times, values, self.sizes)

    def unsettled(self) -> Iterator[str]:
        """Of a design that begins from a random mixture."""
        about = self.design.results.attrs
        is_prepared = about.get("settle_s") or "\n[start]" in about.get("sweep_file", "")
        if (self.seen.time_s == 0).any() and not is_prepared:
            yield (
                "Some axons are at time 0, where this design is still a random mixture and not a "
                'healthy axon. Run it anew with settle = "3h", or leave those axons out.'
            )

    def warnings(self) -> list[str]:
        sizes = size_warnings(self.seen, self.design, self._own)
        return [*self.design.warnings, *self.unsettled(), *sizes]

    def worst(self, predicted: Prediction) -> str:
        """The value that is furthest from what is predicted."""
        typical = Prediction(*(np.median(part, axis=0, keepdims=True) for part in predicted))
        each = at_sizes(typical, self.sizes.weights)
        mean, noise, _ = (part[0, self.sizes.kind_of, :, self.times] for part in each)
        axon, i = np.unravel_index(np.nanargmax(abs(self.values - mean) / noise), self.values.shape)
        scale: Scale = self.scales[int(i)]
        return (
            f"{self.seen.names[i]} = {self.seen.values[axon, i]:.4g} at "
            f"{format_time(self.seen.time_s[axon])}, where the best fit gives about "
            f"{scale.back(mean[axon, i]):.4g}"
        )

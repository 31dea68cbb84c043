"""Which of several hypotheses the axons favour, by each one's evidence (Kass & Raftery 1995).

A hypothesis is a design. Its evidence is the likelihood of the axons, averaged over its ranges.
"""

import json
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from jaxtyping import Float
from scipy import special
from scipy.spatial import KDTree

from axojax.inference.calibration import surprise
from axojax.inference.likelihood import Likelihood, at_sizes, cohorts
from axojax.inference.observations import Table, read_observations
from axojax.inference.problem import Problem, halves, surprise_limit
from axojax.inference.runs import Design, Results
from axojax.results import reading
from axojax.support.errors import InputError, about

Hypotheses = Mapping[str, Results] | Sequence[Results] | Results
MOST_HYPOTHESES = 12
_CUTS, _CASES = 4, 16  # Cases for each half of each cut.
_DRAWS, _PRIOR_POINTS = 1000, 1024
_CLEAR = 3  # Odds below this are "not worth more than a bare mention".


def _as_design(runs: xr.Dataset) -> xr.Dataset:
    """Runs at one setting, as a design over a parameter that does nothing."""
    if runs.sizes["realization"] < 32:
        raise InputError(f"It has {runs.sizes['realization']} runs, and needs 32. Run more.")
    runs = runs.rename(realization="sample")
    along = [name for name, own in runs.data_vars.items() if "sample" in own.dims]
    series = reading.observables(runs.rename(sample="realization")).keys()
    kept = [name for name in along if name in series or name in ("records_done", "failure")]
    fixed = runs.drop_vars(along)
    runs = fixed.assign({name: runs[name].load().expand_dims("realization", 1) for name in kept})
    spread = (np.arange(runs.sizes["sample"]) * 0.618034 + 0.5) % 1
    own = {name: value for name, value in runs.attrs.items() if name != "sweep_file"}
    runs = runs.drop_attrs(deep=False).assign_attrs(own, ranges=json.dumps({"run": "0:1"}))
    return runs.assign_coords(run=("sample", spread))


def _designs(hypotheses: Hypotheses) -> Iterator[tuple[str, Design]]:
    if isinstance(hypotheses, xr.Dataset | str | os.PathLike):
        hypotheses = [hypotheses]
    if not isinstance(hypotheses, Mapping):
        folders = [
            h.encoding.get("folder", "") if isinstance(h, xr.Dataset) else h for h in hypotheses
        ]
        names = [Path(folder).name or f"hypothesis {n}" for n, folder in enumerate(folders, 1)]
        names = [
            f"{name} ({n})" if names.count(name) > 1 else name for n, name in enumerate(names, 1)
        ]
        hypotheses = dict(zip(names, hypotheses, strict=True))
    for name, given in hypotheses.items():
        results = given if isinstance(given, xr.Dataset) else reading.open_lazily(given)
        conditions = results["condition"].values.tolist() if "condition" in results.dims else [None]
        for condition in conditions:
            own = results if condition is None else results.sel(condition=condition)
            label = f"{name}: " * (len(hypotheses) > 1) + condition if condition else str(name)
            with about(label):
                yield label, Design(own if reading.swept_dims(own) else _as_design(own), None)


class _Contest:
    """The same axons, on the same scales, before each hypothesis."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        self.problems, self.rng = problems, np.random.default_rng(0)
        by_observable = zip(*(problem.parts() for problem in problems), strict=True)
        pooled = [np.concatenate(parts, axis=None) for parts in by_observable]
        for problem in problems:
            problem.use_scales(pooled)
            problem.tune()
        # A value that some hypothesis fixes has no density there, so none can weigh it.
        self.left_out = np.any([problem.fixed for problem in problems], axis=0)
        if np.isnan(np.where(self.left_out, np.nan, problems[0].values)).all():
            raise InputError("What was seen is the same in every run. Give other observables.")
        self.whole = [problem.likelihood() for problem in problems]
        self.points = [list(halves(len(problem.raw.x), _CUTS)) for problem in problems]
        self.halves = [
            list(map(p.likelihood, own)) for p, own in zip(problems, self.points, strict=True)
        ]
        for likelihoods in (self.whole, *zip(*self.halves, strict=True)):
            Likelihood.temper_alike(likelihoods)

    def evidence(self, problem: Problem, likelihood: Likelihood) -> tuple[float, np.ndarray]:
        """Its logarithm, and draws from the posterior."""
        return problem.conditioned(likelihood, self.left_out).evidence(_DRAWS, self.rng)

    def _cases(self, number: int, half: int) -> Iterator[tuple[np.ndarray, float]]:
        """Axons like those seen, made from the runs that `half` lacks, and their `surprise`.

        Each axon is one of the runs nearest a random point, moved by the trend to that point.
        """
        problem, held = self.problems[number], self.points[number][half ^ 1]
        whole, x = self.whole[number], problem.raw.x[held]
        y = np.stack(
            [own.y[held] for own in problem.runs], axis=2
        )  # (point, run, observable, time)
        residuals = y - whole.predict(x).mean
        where = np.argwhere(np.isfinite(y[:, :, 0, 0]))
        tree, axons = KDTree(x[where[:, 0]]), len(problem.times)
        posterior = problem.conditioned(whole, self.left_out)
        for truth in x[self.rng.integers(len(x), size=_CASES)]:
            near = np.atleast_1d(tree.query(truth, min(axons, len(where)))[1])
            points, runs = where[np.resize(self.rng.permutation(near), axons)].T
            predicted = posterior.predict(truth[None, ~problem.given])
            mean = at_sizes(predicted, problem.sizes.weights).mean[0]
            values = (
                mean[problem.sizes.kind_of, :, problem.times]
                + residuals[points, runs, :, problem.times]
            )
            values[self.left_out | np.isnan(problem.values)] = np.nan
            yield (
                values,
                surprise(whole.fit(predicted, cohorts(problem.times, values, problem.sizes))),
            )

    def trial(self) -> tuple[Float[np.ndarray, "truths picks"], Float[np.ndarray, "truths cases"]]:
        """How often each is picked where each is true, and the cases' surprises."""
        count = len(self.problems)
        picks, surprises = np.zeros((count, count)), [list[float]() for _ in range(count)]
        for half in range(2 * _CUTS):
            judges = []
            for problem, likelihoods in zip(self.problems, self.halves, strict=True):
                posterior = problem.conditioned(likelihoods[half], self.left_out)
                prior = posterior.prior(_PRIOR_POINTS, np.random.default_rng(0))
                prior = prior[problem.design.seems_built(posterior.whole(prior))]
                judges.append((problem, likelihoods[half], posterior.predict(prior)))
            for truth in range(count):
                for values, surprised in self._cases(truth, half):
                    fits = (j.fit(at, cohorts(p.times, values, p.sizes)) for p, j, at in judges)
                    scores = [
                        special.logsumexp(f.log_likelihood, b=1 / len(f.log_likelihood))
                        for f in fits
                    ]
                    best = np.isclose(scores, max(scores), rtol=0, atol=1e-9)
                    picks[truth] += best / best.sum() / (2 * _CUTS * _CASES)
                    surprises[truth].append(surprised)
        return picks, np.array(surprises)


def _verdict(names: Sequence[str], logs: np.ndarray, errors: np.ndarray, fits: np.ndarray) -> str:
    if not fits.any():
        return "None of these hypotheses can produce the data, so no probability is given."
    first, *others = np.argsort(-logs, kind="stable")
    gaps = logs[first] - logs[others] - 2 * np.hypot(errors[first], errors[others])
    if rivals := [names[n] for n, gap in zip(others, gaps, strict=True) if gap < np.log(_CLEAR)]:
        return f"A tie: these data do not tell {names[first]} from {' or '.join(rivals)}."
    return f"The data favour {names[first]}."


def compare(
    hypotheses: Hypotheses,
    data: Table,
    *,
    use: Sequence[str] = (),
    group: str | None = None,
    ignore_column: Sequence[str] = (),
) -> xr.Dataset:
    """Weigh rival hypotheses by their evidence for the same axons. All start as equally likely.

    Args:
        hypotheses: Designs or their folders, in a dict by name or in a list. Each condition of one
            is a hypothesis too. So is a sweep of one setting, with 32 runs or more.
        data: The axons, as for `infer`.
        use: The observables to use, as for `infer`.
        group: Which one, if `data` has several.
        ignore_column: Columns that are to count for nothing.

    Returns:
        For each `hypothesis`: its `probability`, with the `error` that the designs' luck gives it,
        its `log_evidence`, and whether it `fits` at all. If none does, the probabilities are NaN.
        `picked` says how often each one wins for as many held-out runs of each `truth`, and
        `picked_error` is the standard error of its diagonal. `attrs["verdict"]` sums it up.

    Example:
        >>> times = {"duration": "2min", "every": "1min", "set": {"R0": 500}, "sample": 64}
        >>> few = axojax.Sweep(param={"k_in_O": "0.02:0.1"}, **times)
        >>> many = axojax.Sweep(param={"k_in_O": "0.15:0.4"}, **times)
        >>> few, many = (axojax.run(sweep, quiet=True) for sweep in (few, many))
        >>> seen = {"time_s": [120] * 3, "organelle_arrivals": [27, 33, 30]}
        >>> axojax.compare({"few": few, "many": many}, seen).verdict
        'The data favour many.'
    """
    use, ignored = ([own] if isinstance(own, str) else own for own in (use, ignore_column))
    designs = dict(_designs(hypotheses))
    if not 2 <= len(designs) <= MOST_HYPOTHESES:
        raise InputError(
            f"That is {len(designs)} to compare. Give from 2 to {MOST_HYPOTHESES} designs, or one "
            "with several conditions."
        )
    names, (first, *_) = list(designs), designs.values()
    if len({design.is_along for design in designs.values()}) > 1:
        raise InputError("Some designs are of a length of axon, and some are not. Keep one kind.")
    shared = {
        n: o
        for n, o in first.observables.items()
        if all(n in d.observables for d in designs.values())
    }
    seen, problems = read_observations(data, use, group, ignored, shared, first.is_along), []
    for name, design in designs.items():
        with about(name):
            problems.append(Problem(design, seen))
    contest = _Contest(problems)
    picked, surprises = contest.trial()
    logs, errors, fits = np.zeros(len(names)), np.zeros(len(names)), np.zeros(len(names), bool)
    lines = [f"{n}: {line}" for n, p in zip(names, problems, strict=True) for line in p.warnings()]
    for n, (problem, whole) in enumerate(zip(problems, contest.whole, strict=True)):
        logs[n], draws = contest.evidence(problem, whole)
        parts = np.array([contest.evidence(problem, half)[0] for half in contest.halves[n]])
        errors[n] = np.sqrt(np.mean((parts[::2] - parts[1::2]) ** 2)) / 2
        posterior = problem.conditioned(whole, contest.left_out)
        predicted = posterior.predict(draws)
        fits[n] = surprise(posterior.fit(predicted)) <= surprise_limit(surprises[n])
        if problem.is_impossible:
            logs[n], fits[n] = -np.inf, False
        if not fits[n]:
            lines.append(
                f"{names[n]} cannot produce these data. Furthest off is {problem.worst(predicted)}."
            )
    verdict, chances = _verdict(names, logs, errors, fits), np.full((1, len(names)), np.nan)
    if fits.any():
        chances = special.softmax(contest.rng.normal(logs, errors, (20_000, len(names))), axis=1)
    else:
        lines.append(f"{verdict} Check the units and times, or widen the designs' ranges.")
    if fits.any() and not fits[logs.argmax()]:
        lines.append(
            f"{names[logs.argmax()]} leads, but does not fit. Take no probability as sure."
        )
    for line in lines:
        warnings.warn(line, stacklevel=2)
    runs = np.array([np.isfinite(problem.raw.y[..., 0]).sum() for problem in problems])
    cases = np.clip(runs / len(seen.lines), 1, 2 * _CUTS * _CASES)  # Those that share no runs.
    right = (np.diag(picked) * cases + 1) / (cases + 2)
    per_hypothesis = {
        "probability": chances.mean(axis=0),
        "error": chances.std(axis=0),
        "log_evidence": logs - (logs.max() if np.isfinite(logs.max()) else 0),
        "log_evidence_error": errors,
        "fits": fits,
        "picked_error": np.sqrt(right * (1 - right) / (cases + 2)),
    }
    return xr.Dataset(
        {name: ("hypothesis", own) for name, own in per_hypothesis.items()}
        | {"picked": (("truth", "hypothesis"), picked)},
        {"hypothesis": names, "truth": names},
        {
            "verdict": verdict,
            "axons": len(seen.lines),
            "observables": ", ".join(seen.names),
            "notes": "\n".join(dict.fromkeys(note for p in problems for note in p.notes)),
            "warnings": "\n".join(lines),
        },
    )

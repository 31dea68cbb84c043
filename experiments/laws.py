"""Beyond the paper: does another force between neurofilaments give their measured spacing?

The constants were chosen beforehand, and not fitted: a push that decays over 10 nm, and a well
about 2 kT deep at a gap of 30 nm.
"""

from axojax import plots

from .judging import measures as m
from .judging.conditions import Condition
from .judging.estimates import mean
from .judging.study import RUNS, Study

FORCE = "6 * exp(-d / 10) - B * exp(-((d - 30) / 15)**2)"
LAWS = {"the paper's": None, "shorter": 0.0, "attractive": 0.3}  # Their B, in pN.
USUAL, SPARSE, HOURS = 115, 50, 7  # Neurofilaments per µm².


def draw(study: Study) -> None:
    study, rows = study.varied(RUNS), []
    with plots.figure(study.paths("laws"), 7.6, 3.5) as figure:
        left, right = figure.subplots(1, 2)
        for (name, B), colour in zip(LAWS.items(), plots.ordered_colours(3), strict=True):
            law = {} if B is None else {"law": {"NN": {"force": FORCE, "B": B}}}
            usual, sparse = (study.spacing(n_N, 0.5, **law) for n_N in (USUAL, SPARSE))
            left.plot(usual.r_nm, usual.g.mean("realization"), color=colour, label=name)
            rows.append(
                [
                    name,
                    *mean(usual.peak_nm.values),
                    *mean((sparse.opd_variance / sparse.opd_mean).values),
                ]
            )
            for block, style in ((None, ":"), ("1h", "-")):
                condition = Condition(name, HOURS, arguments=law | {"block": block})
                runs = study.in_hours(study.runs(condition))
                index = runs.segregation_index
                right.plot(runs.time / 3600, index.mean("realization"), color=colour, ls=style)
                rows[-1] += mean(m.during(index, HOURS - 1, HOURS))
        left.axvspan(30, 50, color="0.9", zorder=0)
        left.set(xlabel="Distance r (nm)", ylabel="RDF, g(r)", title="Shaded: the measured peak")
        right.set(
            xlabel="Time (h)",
            ylabel="Segregation index",
            title="Blocked from 1 h; dotted: not blocked",
        )
        figure.legend(loc="outside lower center", ncols=3)
    names = ("peak_nm", "sparse_variance_over_mean", "control_index", "blocked_index")
    study.write_table(
        "laws", ["law", *(n + end for n in names for end in ("", "_low", "_high"))], rows
    )

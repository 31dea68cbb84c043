"""Beyond the paper: the ratio of neurofilaments to microtubules, with their sum kept at 417."""

from .judging.conditions import BLOCKED, blocked_with
from .judging.panels import curves_of, dependence_figure
from .judging.study import RUNS, Study

HOURS = 9


def draw(study: Study) -> None:
    def with_microtubules(n_M: int):
        name, counts = f"NF:MT = {(417 - n_M) / n_M:.3g}", {"n_M": n_M, "n_N": 417 - n_M}
        usual = BLOCKED.until(HOURS)._replace(name=name)
        return usual if n_M == 56 else blocked_with(name, HOURS, **counts)

    conditions = [with_microtubules(n_M) for n_M in (139, 83, 56, 28)]
    dependence_figure(study, "ratio", curves_of(study.varied(RUNS), conditions), HOURS)

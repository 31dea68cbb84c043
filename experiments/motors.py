"""Beyond the paper: the density of motors on an organelle.

Fewer motors bind more slowly (k_on_O), and can hold fewer microtubules at once (m_max).
"""

from .judging.conditions import BLOCKED, blocked_with, limited
from .judging.panels import curves_of, dependence_figure
from .judging.study import RUNS, Study

HOURS = 9


def draw(study: Study) -> None:
    def binding(k_on_O: float):
        return blocked_with(f"k_on_O = {k_on_O:g}/s", HOURS, k_on_O=k_on_O)

    conditions = [
        binding(0.5),
        binding(1),
        limited(4).until(HOURS),
        BLOCKED.until(HOURS)._replace(name="k_on_O = 2/s, no m_max (usual)"),
        binding(4),
        blocked_with("k_on_O = 4/s, m_max = 4", HOURS, k_on_O=4, m_max=4),
    ]
    dependence_figure(study, "motors", curves_of(study.varied(RUNS), conditions), HOURS)

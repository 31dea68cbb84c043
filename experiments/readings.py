"""Which reading of the paper gives its figures? Each is a stated alternative. No number is fitted.

Every one is judged on the same six claims, from the same number of runs. The last four that stand
alone come from a search over 18 settings, which was made with the claims in view.
"""

from .judging.claims import CLAIMS, Claim
from .judging.conditions import BLOCKED, CONTROL, TABLE_1, limited
from .judging.estimates import Estimate
from .judging.measures import looser
from .judging.panels import draw_verdicts
from .judging.study import RUNS, Study
from .judging.verdicts import judge_one

ALONE = {
    "Table 1 as printed": {},
    "flux 0.21/s": {"k_in_O": 0.21},
    "aspect 20": TABLE_1 | {"aspect": 20},
    "b = 280 nm": TABLE_1 | {"b": 280},
    "keeps its last bond": {"m_min": 1},
    "enters at R_b": {"entry_gap_N": 80},
    "no push from the membrane": {"push_membrane": 1},
    "356 neurofilaments": {"n_N": 356},
    "R_b = 92.5 nm": {"R_b": 92.5},  # The range, plus a microtubule's radius.
    "R_b = 97 nm": {"R_b": 97},  # The range, counted from the resting gap l_0.
    "R_b = 121.2 nm": {"R_b": 121.2},  # One cut-off, L_r, for repulsion and for binding.
    "binding rates doubled": {"k_on_N": 0.02, "k_on_O": 4},  # A loop that meets each pair twice.
}
# Of the first eight, only two formed an island, and b = 280 nm made the largest cluster.
PAIRS = (("flux 0.21/s", "aspect 20"), ("aspect 20", "b = 280 nm"))


def _order(two, four, unlimited) -> Estimate:
    """The smaller of the two steps down in PDMT."""
    return min(looser(7, 11)(two, four), looser(7, 11)(four, unlimited))


def _claim(statement: str) -> Claim:
    """With a control of 8 h, which is settled by then."""
    claim = next(claim for claim in CLAIMS if claim.statement == statement)
    return claim._replace(of=tuple(CONTROL.until(8) if c == CONTROL else c for c in claim.of))


JUDGED = [
    *map(
        _claim,
        ("Control near 0.8 R0", "A fall of almost 40 %", "One island by 6 h", "Remixing in 2–8 h"),
    ),
    Claim(
        "6",
        "Fig. 6's order",
        "the smaller step in PDMT from m_max 2 to 4 to no limit, 7–11 h, nm",
        None,
        _order,
        (limited(2).until(11), limited(4).until(11), BLOCKED),
    ),
    _claim("and merge into one")._replace(statement="Fig. 8's clusters merge"),
]


def draw(study: Study) -> None:
    readings = ALONE | {" + ".join(pair): ALONE[pair[0]] | ALONE[pair[1]] for pair in PAIRS}
    found = {}
    for name, settings in readings.items():
        # Fig. 8 has an organelle of its own size, which takes fewer tracks in every reading.
        small = {key: value for key, value in settings.items() if key != "tracks_O"}
        found[name] = []
        for claim in JUDGED:
            read = study.varied(RUNS, "table1", **(small if claim.figure == "8" else settings))
            found[name].append(judge_one(read, claim, with_foil=False))
    draw_verdicts(study, "readings", JUDGED, found)

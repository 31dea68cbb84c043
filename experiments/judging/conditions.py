"""Every condition that the figures run. Treatments start at 1 h, as in the paper's Fig. 4."""

from typing import Any, NamedTuple

TABLE_1 = {"mu_O": 40.23, "tracks_O": 2}  # Which otherwise follow the organelle's size.


class Condition(NamedTuple):
    name: str
    hours: float
    flux: float = 1  # Times the preset's.
    arguments: dict[str, Any] = {}  # Of `axojax.Sweep`.  # noqa: RUF012

    def until(self, hours: float) -> "Condition":
        return self._replace(hours=hours)


def _drug(name: str, hours: float, rate: str, scale: float, **course: str) -> Condition:
    treatment = {"drug": {"rate": rate, "scale": scale, "start": "1h", **course}}
    return Condition(name, hours, arguments={"treatment": treatment})


def blocked_with(name: str, hours: float, flux: float = 1, **values: float) -> Condition:
    return Condition(name, hours, flux, {"block": "1h", "set": values})


def limited(m_max: int) -> Condition:
    """Fig. 6. The largest two need only reach the 10 h of their claims."""
    return blocked_with(f"m_max = {m_max}", 11 if m_max >= 8 else 18, m_max=m_max)


def small(flux: float) -> Condition:
    """Figs. 7 and 8. Their captions change b and the flux alone, so the drag stays as it was."""
    return blocked_with(f"b = 70 nm, flux × {flux:g}", 13, flux, b=70, mu_O=TABLE_1["mu_O"])


def dosed(share: float) -> Condition:
    return _drug(f"k_on_N at {100 * share:g} %", 13, "k_on_N", share)


CONTROL = Condition("control", 20)
REVERSED = Condition("blocked", 20, arguments={"block": "1h:13h"})
BLOCKED = REVERSED.until(13)
LARGE_FAST = blocked_with("b = 140 nm, flux × 1.5", 13, 1.5)
SMALL_LIGHT = blocked_with("b = 70 nm, flux × 2, its own drag", 13, 2, b=70)
LETTING_GO = _drug("k_off_N × 100", 13, "k_off_N", 100, stop="13h")
LETTING_GO_LESS = _drug("k_off_N × 3", 13, "k_off_N", 3)
GRADUAL = _drug(
    "exponential recovery", 20, "k_on_N", 0, stop="13h", recovery="exponential", recovery_time="6h"
)
HALTED = Condition(
    "organelles stopped too",
    13,
    arguments={"block": "1h", "treatment": {"halt": {"rate": "k_in_O", "scale": 0, "start": "1h"}}},
)

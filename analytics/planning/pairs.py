"""How many pairs a target takes. `report.pairs_for_target` is the same in SQL."""

import math
from dataclasses import dataclass

from sondematch.processor.errors import SettingsError

NOT_REACHABLE = "not reachable: the shared uncertainty sets a floor at or above the target"
_RANGE_K = (1e-6, 1e6)


@dataclass(frozen=True)
class Plan:
    uncertainty_k: float
    target_k: float
    shared_k: float
    autocorrelation: float
    pairs_paper: int
    """For independent errors."""
    pairs: int | None
    """With the shared part and the autocorrelation; None if no number is enough."""
    floor_k: float
    days: int | None
    reason: str | None


def _round_up(value: float) -> int:
    """Rounding error must not turn an exact 2025 into 2026."""
    return max(1, math.ceil(value * (1 - 1e-12)))


def check_kelvin(value: float, name: str) -> float:
    if not _RANGE_K[0] <= value <= _RANGE_K[1]:
        raise SettingsError(f"The {name} must be a positive number of kelvin, from 1e-6 to 1e6, not {value}.")
    return value


def pairs_for_target(
    uncertainty_k: float, target_k: float, shared_k: float = 0.0, autocorrelation: float = 0.0
) -> int | None:
    """Pairs needed to know a bias to `target_k` at k=2, or None if the shared part forbids it.

    N = (2 u / u_b)^2 is Eq. 4 of Cimini et al. (2024). Of one pair's standard uncertainty u, the part u_s that all
    pairs share does not average down, which gives N = 4 (u^2 - u_s^2) / (u_b^2 - 4 u_s^2). Lag-1 autocorrelation phi
    multiplies that by (1 + phi) / (1 - phi).
    """
    check_kelvin(uncertainty_k, "uncertainty")
    check_kelvin(target_k, "target")
    if not 0 <= shared_k <= uncertainty_k:
        raise SettingsError(
            f"The shared part must be from 0 to the whole uncertainty, {uncertainty_k}, not {shared_k}."
        )
    if not -1 < autocorrelation < 1:
        raise SettingsError(f"The autocorrelation must lie between -1 and 1, not {autocorrelation}.")
    if target_k <= 2 * shared_k * (1 + 1e-12):
        return None
    independent = 4 * (uncertainty_k**2 - shared_k**2) / (target_k**2 - 4 * shared_k**2)
    return _round_up(independent * (1 + autocorrelation) / (1 - autocorrelation))


def plan(
    uncertainty_k: float,
    target_k: float,
    shared_k: float = 0.0,
    autocorrelation: float = 0.0,
    pairs_per_day: float | None = None,
) -> Plan:
    if pairs_per_day is not None and not 1e-9 <= pairs_per_day < math.inf:
        raise SettingsError(f"The rate must be a positive number of pairs a day, not {pairs_per_day}.")
    paper = pairs_for_target(uncertainty_k, target_k)
    assert paper is not None
    pairs = pairs_for_target(uncertainty_k, target_k, shared_k, autocorrelation)
    days = _round_up(pairs / pairs_per_day) if pairs and pairs_per_day else None
    reason = NOT_REACHABLE if pairs is None else None
    return Plan(uncertainty_k, target_k, shared_k, autocorrelation, paper, pairs, 2 * shared_k, days, reason)

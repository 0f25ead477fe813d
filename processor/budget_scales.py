"""Factors on the sonde's and the model's parts of a budget, as `sondematch budget fit` finds them."""

from dataclasses import dataclass

SCALED_PARTS = {
    "sonde temperature": ("T_rs", "P_rs"),
    "sonde humidity": ("q_rs",),
    "model temperature": ("T_m", "T_m_int"),
    "model humidity": ("q_m", "q_m_int"),
}
"""The parts that each factor scales. The surface's parts and sigma stay as they are."""


@dataclass(frozen=True)
class BudgetScales:
    """For one model. Only the random share of a part is scaled: no scatter can show what all flights share."""

    name: str
    factors: tuple[float, ...]
    """On standard uncertainties, in the order of `SCALED_PARTS`."""
    rescales_stated: bool
    """False leaves alone the uncertainties that a sounding states itself, as GRUAN's do."""

    @property
    def label(self) -> str:
        """What each result records."""
        sonde_t, sonde_q, model_t, model_q = self.factors
        sondes = "every sonde" if self.rescales_stated else "routine sondes"
        return f"{self.name} ({sondes} T x{sonde_t:g}, q x{sonde_q:g}; model T x{model_t:g}, q x{model_q:g})"


def factor_that_scales(part: str, is_stated: bool, rescales_stated: bool) -> int | None:
    """Its place in `SCALED_PARTS`, or None for a part that stays as it is."""
    if is_stated and not rescales_stated:
        return None
    return next((place for place, names in enumerate(SCALED_PARTS.values()) if part in names), None)

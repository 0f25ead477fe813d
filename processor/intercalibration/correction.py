"""A series of corrections, whether computed here or published."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.intercalibration.band import Band
from sondematch.processor.intercalibration.budget import BudgetPart, in_quadrature, uncertainty_k
from sondematch.processor.intercalibration.collocations import Kind
from sondematch.processor.intercalibration.options import Mode
from sondematch.processor.intercalibration.windows import Windows


@dataclass(frozen=True)
class ChannelCorrections:
    """One channel's fitted lines: monitored = offset + slope × reference radiance.

    Arrays have a value for each date, and are NaN where it is unknown.
    """

    band: Band
    pairs: Ints
    """-1 where a published file does not say."""
    offset: Floats
    slope: Floats
    covariance: Floats
    """The regression's own, laid out as a BudgetPart's. It gives the quoted uncertainty."""
    reasons: tuple[str | None, ...]
    """Why a date has no correction."""
    parts: tuple[BudgetPart, ...] = ()
    coldest_k: Floats | None = None
    warmest_k: Floats | None = None
    excess_scatter: Floats | None = None
    """The residuals' scatter over what the random processes would give."""
    file_bias_k: Floats | None = None
    file_u_k: Floats | None = None
    """These two are what a published file states for the standard scene."""

    @property
    def fitted(self) -> Mask:
        return np.isfinite(self.slope)

    def corrected(self, radiance: float) -> Floats:
        """Puts a monitored radiance L on the reference's scale: g(L) = (L - offset) / slope (EUMETSAT 2011, Eq. 2).

        Args:
            radiance: As the monitored instrument measured it, in mW m⁻² sr⁻¹ cm.

        Returns:
            The corrected radiance in that unit by each date's correction, (date,). NaN where a date has none.
        """
        return (radiance - self.offset) / self.slope

    def bias_k(self, tb_k: float | None = None) -> Floats:
        """Monitored less reference Tb, (date,), for a scene of this reference Tb or else the standard scene."""
        tb_k = tb_k or self.band.standard_tb_k
        return self.band.tb_k(self.offset + self.slope * self.band.radiance(tb_k)) - tb_k

    def u_quoted_k(self, tb_k: float | None = None) -> Floats:
        """The standard uncertainty of `bias_k` from the regression alone, (date,), as a GSICS file quotes it."""
        return uncertainty_k(self.covariance, self.band, tb_k or self.band.standard_tb_k)

    def u_budget_k(self, kind: Kind | None = None, tb_k: float | None = None) -> Floats:
        """The standard uncertainty of `bias_k` from the budget, (date,): of one kind of process, or of both."""
        u_k = uncertainty_k(in_quadrature(self.parts, kind), self.band, tb_k or self.band.standard_tb_k)
        return np.where(self.fitted, u_k, np.nan)


@dataclass(frozen=True)
class Comparands:
    """What is compared with what."""

    monitored: str
    """The platform."""
    instrument: str
    reference: str


@dataclass(frozen=True)
class Corrections:
    comparands: Comparands
    mode: Mode
    windows: Windows
    channels: tuple[ChannelCorrections, ...]
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Published:
    """Corrections as read from a GSICS file, with the file's own attributes."""

    corrections: Corrections
    institution: str
    produced_at: datetime | None
    attributes: dict[str, str]
    alerts: Mask
    """For each date, whether the producer warns of a change within its window."""

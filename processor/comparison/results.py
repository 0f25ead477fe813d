"""What the processor returns for one launch. Arrays have one value per channel; uncertainties are k=1, in K."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal, Self

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.flags import Flag
from sondematch.processor.swaths.swath import Swath

SharedBy = Literal["all", "product", "assumption"]


def deviations(covariance: Floats) -> Floats:
    """Standard uncertainties in K, from a (channel, channel) covariance in K²."""
    return np.asarray(np.sqrt(np.maximum(covariance.diagonal(), 0.0)))


@dataclass(frozen=True)
class BudgetPart:
    """One named part of a budget, as covariances between channels in K²."""

    name: str
    random: Floats
    """Averages down over flights."""
    shared: Floats
    """Does not average down over the flights that `shared_by` names."""
    shared_by: SharedBy = "all"
    """All flights; those of one sonde product; or all whose uncertainty is assumed, whatever their product."""

    @classmethod
    def only_random(cls, name: str, covariance: Floats) -> Self:
        return cls(name, covariance, np.zeros(covariance.shape))

    @classmethod
    def only_shared(cls, name: str, covariance: Floats) -> Self:
        return cls(name, np.zeros(covariance.shape), covariance)

    @property
    def total(self) -> Floats:
        return self.random + self.shared


def total_covariance(parts: Sequence[BudgetPart]) -> Floats:
    """The sum of independent parts (Carminati et al. 2019, Eq. 25): (channel, channel), in K²."""
    total = np.sum([part.total for part in parts], axis=0)
    return np.asarray((total + total.T) / 2)


@dataclass(frozen=True)
class SondeTb:
    """Tb from a sounding with one particular fill, and its three uncertainties."""

    instrument: str
    channels: Ints
    zenith_deg: Floats
    tb_k: Floats
    u_sonde_k: Floats
    u_shared_k: Floats
    u_within_flight_k: Floats
    u_diagonal_k: Floats
    u_gruan_bt_k: Floats
    sonde_fraction: Floats
    surface_transmittance: Floats

    def take(self, channels: Mask) -> Self:
        return replace(self, **{name: value[channels] for name, value in vars(self).items() if name != "instrument"})


@dataclass(frozen=True)
class OwnTb:
    """A launch's own Tb, filled from a standard atmosphere."""

    sonde: SondeTb
    u_fill_k: Floats
    usable: Mask


@dataclass(frozen=True)
class ModelBeside:
    """A model less the sonde, at an overpass's own angle and surface, with the model's own uncertainty."""

    model: str
    lead_time_h: float | None
    difference_k: Floats
    u_k: Floats


@dataclass(frozen=True)
class OverpassDetail:
    """What a satellite comparison was made of, on its channels."""

    views: Swath
    used: Mask
    clear_k: Floats
    """These two are (view, channel): the values in the mean, and the sonde's Tb at each one's angle."""
    cloudy: Mapping[str, Mask]
    untested: Mapping[str, Mask]
    """For each cloud test that ran, the views that failed it, and those that it could not run on."""
    skipped_tests: Mapping[str, str]
    """Why a test did not run, or not on every view."""
    centre_latitude: Floats
    centre_longitude: Floats
    """Of each channel's target area."""
    format: str
    land_fraction: float
    filled_from: str | None
    scan_angle_deg: Floats
    scan_position: Floats
    """The mean number of the views in their scans; NaN where the file gives none."""
    u_sonde_random_k: Floats
    models: tuple[ModelBeside, ...]


@dataclass(frozen=True)
class Comparison:
    kind: Literal["model", "satellite"]
    source: str
    file_ids: tuple[int, ...]
    sonde: SondeTb
    tb_source_k: Floats
    parts: tuple[BudgetPart, ...]
    flags: Ints
    usable: Mask
    surface: str
    method: str
    """The choices that move a bias. Trends and alerts do not take a change of these for a change in the source."""
    source_time: datetime | None = None
    lead_time_h: float | None = None
    occasion: str = ""
    """Tells one satellite's overpasses of a launch apart."""
    background: str | None = None
    sigma_source: str | None = None
    u_surf_bt_k: Floats | None = None
    views: Ints | None = None
    overpass: OverpassDetail | None = None
    resolution_k: Floats | float = 0.0
    """What the model's levels alone would have added to the difference."""
    time_correction_k: Floats | None = None
    """What was added to the sonde's Tb to move it to the time of an overpass."""
    level_type: str | None = None
    gross_error: str | None = None
    """Why it has that flag."""
    budget_fit: str | None = None


@dataclass(frozen=True)
class LevelDifference:
    """Model minus sonde on the grid, with the sonde's total uncertainty. NaN on levels that were not compared."""

    source: str
    temperature_k: Floats
    specific_humidity: Floats
    u_temperature_k: Floats
    u_specific_humidity: Floats
    flags: Flag


@dataclass(frozen=True)
class LaunchResults:
    flags: Flag
    uncertainty_basis: str
    forward_models: Mapping[str, str]
    """By instrument."""
    own: tuple[OwnTb, ...]
    comparisons: tuple[Comparison, ...]
    level_differences: tuple[LevelDifference, ...]
    problems: tuple[str, ...] = ()
    """Sources that could not be compared. The other results stand."""

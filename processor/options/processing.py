"""The settings that shape a result. They are stored with it."""

from pathlib import Path
from typing import Literal

from pydantic import Field, NonNegativeFloat

from sondematch.processor.options.along_track import CollocationOptions
from sondematch.processor.options.forward_model import ForwardOptions
from sondematch.processor.options.satellite import SatelliteOptions
from sondematch.processor.options.section import Section

Weights = Literal["log", "linear"]


class GriddingOptions(Section):
    """How profiles are put on the 278-level grid. Soundings already stored follow a change only from their files."""

    method: Literal["conserve", "subsample"] = "conserve"
    """conserve keeps each layer's heat and water. subsample is the paper's way, and adds about 0.04 K at 183 GHz."""
    weights: Weights = "log"
    """log interpolates T and ln q in ln p. linear is Eq. 11 of Carminati 2019: T and q in p."""
    long_gap_lnp: float = Field(0.1, gt=0)
    """In a high-resolution sounding, a gap wider than this in ln p (0.1 is about 700 m) is filled, not interpolated."""
    coarse_long_gap_lnp: float = Field(0.75, gt=0)
    """The same for a report of significant levels, where 20 to 10 hPa is one step. Lost standard levels count too."""


class ComparisonOptions(Section):
    """How a sonde is compared with a model."""

    method: Literal["like-with-like", "plain"] = "like-with-like"
    """like-with-like first passes the sonde through the model's levels. plain is the paper's difference, in which a
    perfect model on few levels shows a bias of up to 0.3 K."""


class SimulationOptions(Section):
    """The view and the surface that are simulated for a launch and its models."""

    zenith_deg: float = Field(0.0, ge=0, le=75)
    """Satellite zenith angle for cross-track scanners. A conical scanner keeps its own."""
    land_emissivity: float = Field(0.95, gt=0, le=1)
    """Over land, in every channel."""
    ice_emissivity: float = Field(0.92, gt=0, le=1)
    """Over sea ice, in every channel."""
    sea_ice_fraction: float = Field(0.5, gt=0, le=1)
    """A sea site counts as ice where the model's ice cover is at least this."""
    salinity_psu: float = Field(35.0, ge=0, le=42)
    """For sea emissivity."""
    default_wind_m_s: float = Field(7.0, ge=0, le=50)
    """The 10 m wind over sea where no model gives one."""


class ScreeningOptions(Section):
    """What is flagged, and what is usable. What a channel sees is judged in a standard atmosphere."""

    min_sonde_fraction: float = Field(0.8, ge=0, le=1)
    """A usable channel has at least this share of its absolute Jacobian on levels that the sonde measured."""
    max_transmittance_temperature: float = Field(0.01, ge=0, le=1)
    """A usable temperature channel has at most this transmittance from the surface to space."""
    max_transmittance_humidity: float = Field(0.35, ge=0, le=1)
    """The same for a channel that responds twice as much to ln q as to T: its budget is far larger."""
    max_u_surf_bt_k: float = Field(0.5, gt=0)
    """Against a model, a usable channel moves by at most this between the model's ground and the sonde's. An
    assumption: a third of the uncertainty of one pair at 183 GHz."""
    gross_temperature_k: float = Field(7.0, gt=0)
    """A mean absolute difference of this much, over any layer 0.5 deep in ln p, is a gross error and is not usable."""
    gross_humidity_factor: float = Field(8.0, gt=1)
    """The same for the ratio of the two humidities, below the 200 hPa level. It blocks the humidity channels."""
    low_burst_hpa: float = Field(300.0, gt=0)
    """A sounding that ends at a higher pressure than this is flagged, and is not usable."""
    cloud_relative_humidity: float = Field(0.95, gt=0, le=1.2)
    """Cloud is suspected where relative humidity over water, as a fraction, reaches this."""
    surface_mismatch_hpa: float = Field(20.0, gt=0)
    """A model surface further than this from the sonde's is flagged."""


class AssumedUncertainty(Section):
    """For soundings that state no uncertainty. The defaults are our assumption for a modern routine sonde."""

    name: str = "routine-sonde"
    """Shown in report.launches.uncertainty_basis."""
    temperature_k: float = Field(0.3, gt=0)
    """Standard uncertainty of temperature."""
    relative_humidity: float = Field(0.04, gt=0, lt=1)
    """Standard uncertainty of relative humidity, as a fraction."""
    pressure_hpa: float = Field(0.5, gt=0)
    """Standard uncertainty of pressure; never more than 5 % of the pressure."""
    shared_fraction: float = Field(0.25, ge=0, le=1)
    """The share of each variance that flights have in common. The rest is correlated within one flight."""


class SurfaceUncertainty(Section):
    """Standard uncertainties of a station's surface values. The defaults are Lindenberg's (Carminati 2019)."""

    skin_temperature_k: NonNegativeFloat = 0.3
    """Of the skin temperature."""
    temperature_k: NonNegativeFloat = 0.3
    """Of the 2 m temperature."""
    relative_humidity: float = Field(0.04, ge=0, lt=1)
    """Of the 2 m relative humidity, as a fraction."""
    pressure_hpa: NonNegativeFloat = 0.1
    """Of the surface pressure."""


class SiteOptions(Section):
    """One site's own values. What it leaves out is as for all sites."""

    surface_type: Literal["land", "sea"] | None = None
    """In place of the site table's."""
    surface: SurfaceUncertainty | None = None
    """In place of the same keys of [uncertainty.surface]."""
    sigma_k: NonNegativeFloat | dict[str, NonNegativeFloat] | None = None
    """In place of uncertainty.sigma_k."""
    sigma_fits: tuple[str, ...] = ()
    """Stored collocation fits, by name, that give sigma in place of sigma_k: one of temperature, one of humidity."""


class UncertaintyOptions(Section):
    """The budget of a comparison."""

    sonde: Literal["components", "diagonal"] = "components"
    """components uses the product's own correlated parts. diagonal is the paper's R, in which nothing is shared."""
    unassigned: Literal["between-flights", "within-flight", "uncorrelated"] = "between-flights"
    """How to count what a product does not split: RS92's u_cor_* and u_press, and any bare total."""
    sigma_k: NonNegativeFloat | dict[str, NonNegativeFloat] | None = None
    """Collocation term against models: one value, or a table such as {ATMS = 0.1, "ATMS:22" = 0.5}. Unset: left out."""
    background: Path | None = None
    """A file with the model error covariance B. Unset: the generic default."""
    background_by_source: dict[str, Path] = Field(default_factory=dict)
    """The same for single models, such as {metoffice-um = "b.dat"}."""
    budget_fit: str | None = None
    """A stored fit of `sondematch budget fit`, by name, whose factors scale the budget of the models that it has."""
    assumed: AssumedUncertainty = AssumedUncertainty()
    surface: SurfaceUncertainty = SurfaceUncertainty()


class ProcessorOptions(Section):
    forward_model: ForwardOptions = ForwardOptions()
    gridding: GriddingOptions = GriddingOptions()
    collocation: CollocationOptions = CollocationOptions()
    comparison: ComparisonOptions = ComparisonOptions()
    simulation: SimulationOptions = SimulationOptions()
    screening: ScreeningOptions = ScreeningOptions()
    uncertainty: UncertaintyOptions = UncertaintyOptions()
    satellite: SatelliteOptions = SatelliteOptions()
    sites: dict[str, SiteOptions] = Field(default_factory=dict)
    """Values for single sites, each in a table such as [sites.LIN]."""

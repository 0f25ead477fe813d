"""The settings of satellite matchups."""

from typing import Literal

from pydantic import Field, NonNegativeFloat, PositiveFloat

from sondematch.processor.options.calibration import CalibrationOptions
from sondematch.processor.options.section import Section

CloudTestName = Literal["183-ghz", "land-scattering", "sea-scattering", "liquid-water", "departures"]


class ReadingOptions(Section):
    """How a satellite file becomes temperatures. Views already stored follow a change only from their files."""

    max_noise_k: PositiveFloat = 6.0
    """A channel that scatters more than this from one view to the next, throughout a file, is broken and left out."""
    calibration: Literal["file", "fiduceo"] = "file"
    """Of NOAA level 1b files. fiduceo starts from the counts, and gives each view three classes of uncertainty."""
    fiduceo: CalibrationOptions = CalibrationOptions()


class CloudOptions(Section):
    """Screening for cloud."""

    tests: tuple[CloudTestName, ...] = ("183-ghz", "land-scattering", "sea-scattering", "liquid-water")
    """Each applies where the instrument has its channels. departures selects on what is measured, so it is off.
    An empty list turns all cloud screening off, the sonde's too."""
    max_cloudy_fraction: float = Field(0.0, ge=0, lt=1)
    """Up to this share of cloudy views, they are left out and the rest used. Beyond it the channel is not usable."""
    driest_kg_m2: NonNegativeFloat = 3.0
    """In a drier column the 183 and 150 GHz channels see the surface, and their tests are skipped."""
    guard: bool = True
    """A view must also be cloudier than the sonde's own clear sky, by margin_k. false applies the bare thresholds."""
    margin_k: PositiveFloat = 5.0
    """For the guard. An assumption: over twice the usual scatter of views about the clear-sky simulation."""
    sea_scattering_k: float = 9.0
    """Threshold of the scattering index over sea. An assumption."""
    liquid_water_kg_m2: PositiveFloat = 0.08
    """Threshold of cloud liquid water over sea, and its margin for the guard. An assumption."""
    sonde_liquid_g_m3: NonNegativeFloat = 0.15
    """The liquid water taken to be where the sonde was saturated: an assumed thin stratus. 0 turns this screen off."""
    max_liquid_effect_k: PositiveFloat = 0.1
    """A channel whose Tb that much liquid would move by more than this is not usable."""


class BudgetOptions(Section):
    """Standard uncertainties of a satellite matchup (Cimini et al. 2024, section 3)."""

    collocation: Literal["less-noise", "spread"] = "less-noise"
    """less-noise takes noise and the change of angle out of the views' spread. spread is the paper's own."""
    calibration_k: NonNegativeFloat = 0.2
    """Where a file states none. An assumption: the warm target's 0.1 and 0.16 K of FIDUCEO's MHS budget, combined."""
    calibration_by_instrument_k: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """The same for single instruments, such as {ATMS = 0.3}."""
    assumed_nedt_k: PositiveFloat = 1.0
    """Noise of one view, where neither the file nor the table of channels gives it. An assumption."""
    single_view_temperature_k: PositiveFloat = 0.3
    """A single view has no spread. Temperature is then assumed to vary by this across the area, at all levels alike."""
    single_view_ln_humidity: PositiveFloat = 0.1
    """The same for ln q above 500 hPa. Below 850 hPa it is 0.4 times this."""
    temperature_change_k_h: NonNegativeFloat = 0.15
    """Between sonde and overpass, where no model gives the change. An assumption."""
    ln_humidity_change_per_h: NonNegativeFloat = 0.05
    """The same for ln q above 500 hPa. Below 850 hPa it is 0.4 times this."""
    fill_bias_k: NonNegativeFloat = 1.0
    """A model's bias on the levels that it fills, above all those above burst. An assumption."""
    fill_bias_ln_humidity: NonNegativeFloat = 0.2
    """The same for ln q."""
    forward_model_k: NonNegativeFloat | None = None
    """Against line-by-line. Unset: 0.05 for built-in (its tested bound), 0.01 for line-by-line, 0.1 for RTTOV."""
    spectral_response_k: NonNegativeFloat = 0.06
    """Of rectangular passbands. Buehler et al. (2004) bound it by 0.1 K; this is that over the root of 3."""
    frequency_shift_mhz: dict[str, NonNegativeFloat] = Field(default_factory=dict)
    """Of the passbands' place, such as {AMSU-A = 0.5, "AMSU-A:6" = 30}. Its effect is added to spectral_response_k."""
    geolocation_km: NonNegativeFloat = 6.0
    """The paper's value, from SSMIS."""
    land_emissivity: NonNegativeFloat = 0.05
    """Also for sea ice. The paper's value."""
    sea_emissivity: NonNegativeFloat = 0.018
    """The paper's value."""
    land_skin_k: NonNegativeFloat = 3.0
    """Of the skin temperature across the area at the overpass, over land and ice. An assumption."""
    sea_skin_k: NonNegativeFloat = 1.0
    """The same over sea."""


class SatelliteOptions(Section):
    """Matchups of satellite views with launches."""

    radius_km: float = Field(50.0, gt=0, le=300)
    """Of the target area. Making it larger needs the satellite files again."""
    window_h: float = Field(3.0, gt=0, le=12)
    """The longest time between launch and view, either way. Making it longer needs the satellite files again."""
    target_area: Literal["by-channel", "launch"] = "by-channel"
    """by-channel centres each channel's area on where the balloon was in the layers that it sees. launch is the
    paper's: one area around the launch, which the whole flight must stay in."""
    max_corrected_gap_h: NonNegativeFloat = 2.25
    """Up to this gap, a model's change moves the sonde to the time of the overpass. 0 corrects nothing."""
    views: Literal["all", "track"] = "all"
    """all averages the target area. track keeps the view nearest to each point of the balloon's ground track."""
    quantities: tuple[Literal["brightness", "antenna", "intercalibrated"], ...] = Field(
        ("brightness", "antenna", "intercalibrated"), min_length=1
    )
    """The temperatures to compare. Statistics pool those of one platform, so name one where your files hold several."""
    max_drift_km: PositiveFloat | None = None
    """If set, it is the only rule on drift: a flight that goes further is not usable in any channel."""
    max_other_surface: float = Field(0.1, ge=0, le=0.5)
    """The views are of mixed surface if land and sea each cover more than this share of them."""
    surface_transmittance: float = Field(0.01, ge=0, le=1)
    """Mixed surface and possible sea ice block the channels with at least this transmittance. 0 blocks them all."""
    reading: ReadingOptions = ReadingOptions()
    clouds: CloudOptions = CloudOptions()
    budget: BudgetOptions = BudgetOptions()

"""Everything besides the data that a launch's results depend on."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Literal, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.budget_scales import BudgetScales
from sondematch.processor.geography.sites import SiteTable, builtin_sites, station_key
from sondematch.processor.instruments import Instrument, builtin_instruments, name_key
from sondematch.processor.model.background import Background, generic_background
from sondematch.processor.model.lead_times import split_source
from sondematch.processor.options.processing import ProcessorOptions, SiteOptions, SurfaceUncertainty
from sondematch.processor.radiative.backends import forward_model
from sondematch.processor.radiative.interface import ForwardModel, Jacobians
from sondematch.processor.sonde.profile import SondeProfile
from sondematch.processor.swaths.land import land_around

_SEA_RADIUS_KM = 25.0
_MOST_LAND_AT_SEA = 0.10
_NO_SITE_OPTIONS = SiteOptions()


@cache
def _disc_km() -> NDArray[np.complex128]:
    """A point for each km² around a launch, with east as the real part and north as the imaginary."""
    steps_km = np.arange(-_SEA_RADIUS_KM + 0.5, _SEA_RADIUS_KM)
    square_km = (steps_km[:, np.newaxis] + 1j * steps_km).ravel()
    return np.asarray(square_km[np.abs(square_km) <= _SEA_RADIUS_KM])


@lru_cache(maxsize=4096)
def is_open_sea(latitude: float, longitude: float) -> bool:
    """True where under 10 % of the land mask within 25 km is land. The position is in degrees.

    The mask's cell at the launch would not do: at 0.1°, that of many a coastal station is sea.
    """
    disc_km = _disc_km()
    # Inland, a few of the points already hold too much land.
    return all(
        np.count_nonzero(land_around(latitude, longitude, points_km)) / disc_km.size < _MOST_LAND_AT_SEA
        for points_km in (disc_km[::7], disc_km)
    )


class SigmaModel(Protocol):
    """A fitted source of the collocation term."""

    @property
    def label(self) -> str: ...

    def covariance(self, profile: SondeProfile, merged: MergedProfile, jacobians: Jacobians) -> Floats:
        """(channel, channel), in K², for a sounding whose Jacobians are on the levels of `merged`."""


@dataclass(frozen=True)
class ProcessingConfig:
    options: ProcessorOptions = field(default_factory=ProcessorOptions)
    instruments: Mapping[str, Instrument] = field(default_factory=lambda: dict(builtin_instruments()))
    sites: SiteTable = field(default_factory=lambda: SiteTable(builtin_sites()))
    backgrounds: Mapping[str, Background] = field(default_factory=dict)
    """By source. The empty name is for all the others."""
    sigma_models: Mapping[str, SigmaModel] = field(default_factory=dict)
    """By site code."""
    budget_scales: Mapping[str, BudgetScales] = field(default_factory=dict)
    """By source."""
    joined_sites: Mapping[str, str] = field(default_factory=dict)
    """The site of each name that the archive has met, by the name's `station_key`."""

    def with_joined_sites(self, sites_by_name: Mapping[str, str]) -> Self:
        """The configuration in which a setting for any name of a station applies to its site."""
        joined = replace(self, joined_sites={station_key(name): site for name, site in sites_by_name.items()})
        own_last = sorted(self.sigma_models, key=lambda name: (joined.site_of(name) == name, name))
        return replace(joined, sigma_models={joined.site_of(name): self.sigma_models[name] for name in own_last})

    def site_of(self, name: str) -> str:
        """What the archive calls the station that a user calls by this name."""
        code = self.sites.code(name)
        return self.joined_sites.get(station_key(code), code)

    @property
    def forward_model(self) -> ForwardModel:
        return forward_model(self.options.forward_model)

    def background(self, source: str) -> Background:
        """One lead time of a model, such as `gfs+72h`, has the model's B unless it has one of its own."""
        by_source = {name.lower(): each for name, each in self.backgrounds.items()}
        own = by_source.get(source.lower()) or by_source.get(split_source(source)[0].lower())
        return own or self.backgrounds.get("") or generic_background()

    def site_options(self, site: str) -> SiteOptions:
        """The settings under all the site's names. Where two set one key, those under its own name win."""
        names = [name for name in self.options.sites if self.site_of(name).lower() == site.lower()]
        if not names:
            return _NO_SITE_OPTIONS
        given: dict[str, object] = {}
        for name in sorted(names, key=lambda name: (name.lower() == site.lower(), name)):
            own = self.options.sites[name]
            given |= {key: value for key, value in own if value not in (None, ())}
        return _NO_SITE_OPTIONS.model_copy(update=given)

    def surface_type(self, site: str) -> Literal["land", "sea"] | None:
        """What the settings or the site table state, if either does."""
        known = self.sites.get(site)
        return self.site_options(site).surface_type or (known.surface if known else None)

    def launch_surface(self, profile: SondeProfile) -> Literal["land", "sea"]:
        """The site's stated surface. Without one, the land mask around this launch decides, as it must for a ship."""
        stated = self.surface_type(profile.site)
        return stated or ("sea" if is_open_sea(profile.latitude, profile.longitude) else "land")

    def surface_uncertainty(self, site: str) -> SurfaceUncertainty:
        own = self.site_options(site).surface
        general = self.options.uncertainty.surface
        return general.model_copy(update=own.model_dump(exclude_unset=True)) if own else general

    def sigma_k(self, site: str, instrument: Instrument) -> Floats | None:
        """The collocation term that the settings give, per channel; None if they give none for this instrument."""
        own = self.site_options(site).sigma_k
        given = self.options.uncertainty.sigma_k if own is None else own
        if not isinstance(given, dict):
            return None if given is None else np.full(len(instrument.channels), given)
        values = {
            key.partition(":")[2].strip(): value
            for key, value in given.items()
            if name_key(key.partition(":")[0]) == name_key(instrument.name)
        }
        return np.array([values.get(str(n), values.get("", 0.0)) for n in instrument.numbers]) if values else None

    def zenith_deg(self, instrument: Instrument) -> Floats:
        return np.zeros(len(instrument.channels)) + (instrument.incidence_deg or self.options.simulation.zenith_deg)

"""Everything besides the data that a launch's results depend on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, Protocol

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.budget_scales import BudgetScales
from sondematch.processor.geography.sites import SiteTable, builtin_sites
from sondematch.processor.instruments import Instrument, builtin_instruments, name_key
from sondematch.processor.model.background import Background, generic_background
from sondematch.processor.options.processing import ProcessorOptions, SiteOptions, SurfaceUncertainty
from sondematch.processor.radiative.backends import forward_model
from sondematch.processor.radiative.interface import ForwardModel, Jacobians
from sondematch.processor.sonde.profile import SondeProfile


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

    @property
    def forward_model(self) -> ForwardModel:
        return forward_model(self.options.forward_model)

    def background(self, source: str) -> Background:
        own = (each for name, each in self.backgrounds.items() if name.lower() == source.lower())
        return next(own, None) or self.backgrounds.get("") or generic_background()

    def _site_options(self, site: str) -> SiteOptions:
        named = (own for name, own in self.options.sites.items() if self.sites.code(name).lower() == site.lower())
        return next(named, SiteOptions())

    def surface_type(self, site: str) -> Literal["land", "sea"]:
        known = self.sites.get(site)
        return self._site_options(site).surface_type or (known.surface if known else "land")

    def surface_uncertainty(self, site: str) -> SurfaceUncertainty:
        own = self._site_options(site).surface
        return self.options.uncertainty.surface.model_copy(update=own.model_dump(exclude_unset=True) if own else {})

    def sigma_k(self, site: str, instrument: Instrument) -> Floats | None:
        """The collocation term that the settings give, per channel; None if they give none for this instrument."""
        own = self._site_options(site).sigma_k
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

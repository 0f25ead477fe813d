"""From the settings, and the files and fits that they name, to the processor's configuration."""

from collections.abc import Iterator
from dataclasses import replace

from sqlalchemy import Connection

from sondematch.analytics.asking.choices import choices, site_called
from sondematch.archive.database.connection import Archive
from sondematch.archive.fits.budget_fits import load_budget_scales
from sondematch.archive.fits.collocation_fits import load_sigma_fit
from sondematch.ingest.readers.backgrounds import read_background
from sondematch.output import say
from sondematch.processor.collocation_fit.options import Pairing
from sondematch.processor.collocation_fit.sigma import FittedSigma, SigmaFit, unsuitable
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.instruments import find_instrument
from sondematch.processor.satellite.budget import check_budget_keys
from sondematch.settings.model import Settings


def _check_sigma_keys(config: ProcessingConfig) -> None:
    """A misspelt key would leave sigma out without a word."""
    options = config.options
    for given in (options.uncertainty.sigma_k, *(site.sigma_k for site in options.sites.values())):
        for key in given if isinstance(given, dict) else ():
            name, _, channel = key.partition(":")
            instrument = find_instrument(name, config.instruments)
            if channel and channel.strip() not in map(str, instrument.numbers):
                raise SettingsError(f"sigma_k names {key!r}, but {instrument.name} has no channel {channel}.")


def build_config(settings: Settings) -> ProcessingConfig:
    uncertainty = settings.uncertainty
    paths = {"": uncertainty.background, **uncertainty.background_by_source}
    try:
        backgrounds = {source: read_background(path) for source, path in paths.items() if path}
        config = ProcessingConfig(
            settings.processor_options(), dict(settings.known_instruments()), settings.known_sites(), backgrounds
        )
    except OSError as error:
        raise SettingsError(f"The settings name {error.filename}, which cannot be read ({error.strerror}).") from None
    except InputError as error:
        raise SettingsError(str(error)) from None
    _check_sigma_keys(config)
    check_budget_keys(config)
    return config


def unmatched_names(config: ProcessingConfig, archive: Archive) -> Iterator[str]:
    """A setting for a misspelt site or model would never apply, without a word."""
    sites = [config.sites.code(site) for site in config.options.sites if not config.sites.get(site)]
    models = [source for source in config.backgrounds if source]
    if not sites and not models:
        return
    held = choices(archive)
    sites = [site_called(site, held.sites, held.other_site_names) for site in sites]
    for what, names, known in (("site", sites, held.sites), ("model", models, held.sources)):
        for name in names:
            if name.lower() not in map(str.lower, known):
                yield f"The archive has no {what} {name!r} yet. If it is misspelt, its settings will never apply."


def _sigma_fit(connection: Connection, site: str, name: str) -> SigmaFit:
    try:
        fit = load_sigma_fit(connection, name)
    except SettingsError as error:
        raise SettingsError(f"sigma_fits of [sites.{site}]: {error}") from None
    if cause := unsuitable(fit.pairing, fit.variable):
        raise SettingsError(f"sigma_fits of [sites.{site}] cannot use {name}: {cause}.")
    if fit.pairing is Pairing.TWINS:
        say(f"Note: {name} compares twin sondes. As sigma it counts again the instruments' errors in the budget.")
    return fit


def with_fitted_sigma(config: ProcessingConfig, archive: Archive) -> ProcessingConfig:
    """Adds the stored fits that the sites' `sigma_fits` name."""
    models = {}
    with archive.reading() as connection:
        for site, own in config.options.sites.items():
            if not own.sigma_fits:
                continue
            fits = tuple(_sigma_fit(connection, site, name) for name in own.sigma_fits)
            if len({fit.is_humidity for fit in fits}) < len(fits):
                raise SettingsError(f"sigma_fits of [sites.{site}] takes one fit of temperature and one of humidity.")
            models[config.sites.code(site)] = FittedSigma(fits)
    return replace(config, sigma_models=models)


def with_budget_scales(config: ProcessingConfig, archive: Archive) -> ProcessingConfig:
    """Adds the stored fit that `uncertainty.budget_fit` names."""
    with archive.reading() as connection:
        try:
            return replace(
                config, budget_scales=load_budget_scales(connection, config.options.uncertainty.budget_fit or "")
            )
        except SettingsError as error:
            raise SettingsError(f"budget_fit of [uncertainty]: {error}") from None

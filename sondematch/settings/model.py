"""The settings: `sondematch.toml` in the home folder, overridden by SONDEMATCH_* environment variables."""

from collections.abc import Mapping
from pathlib import Path

from pydantic import Field
from pydantic_settings import BaseSettings, PydanticBaseSettingsSource, SettingsConfigDict

from sondematch.ingest.nightly.options import NightlyOptions
from sondematch.processor.geography.sites import SiteTable, builtin_sites
from sondematch.processor.instruments import Instrument, builtin_instruments
from sondematch.processor.options.processing import ProcessorOptions
from sondematch.processor.radiative.backends import rttov_instruments
from sondematch.settings.file import read_settings
from sondematch.settings.variables import DELIMITER, PREFIX

FILE_NAME = "sondematch.toml"


class Settings(BaseSettings, NightlyOptions, ProcessorOptions):
    model_config = SettingsConfigDict(
        frozen=True, extra="forbid", env_prefix=PREFIX, env_nested_delimiter=DELIMITER, use_attribute_docstrings=True
    )

    instruments: tuple[str, ...] = Field(("ATMS",), min_length=1)
    """Simulated for each new launch, unless a command names others."""
    instruments_file: Path | None = None
    """A table of your own instruments' channels."""
    sites_file: Path | None = None
    """A table of your own sites."""
    workers: int | None = Field(None, ge=0)
    """Worker processes. Unset: one per core. 0: none, and so no shield against a file that crashes a decoder."""
    scheduler: str | None = None
    """A Dask scheduler, as tcp://host:8786 or its .json file's full path. Its workers then replace the local ones."""
    task_timeout_s: float = Field(1800.0, gt=0)
    """A worker that spends longer than this on one file is stopped, and the file counts as failed."""

    @classmethod
    def settings_customise_sources(
        cls,
        settings_cls: type[BaseSettings],
        init_settings: PydanticBaseSettingsSource,
        env_settings: PydanticBaseSettingsSource,
        dotenv_settings: PydanticBaseSettingsSource,
        file_secret_settings: PydanticBaseSettingsSource,
    ) -> tuple[PydanticBaseSettingsSource, ...]:
        return env_settings, init_settings

    def processor_options(self) -> ProcessorOptions:
        """Only what shapes a result. It is stored in the archive, so it must never take in a password."""
        options = ProcessorOptions(**{name: getattr(self, name) for name in ProcessorOptions.model_fields})
        tables = options.satellite.reading.fiduceo
        if not (tables.antenna_file or tables.constants_file or tables.harmonisation_file):
            return options
        from sondematch.ingest.readers.satellites.recalibration import with_checked_tables

        return with_checked_tables(options)

    def known_instruments(self) -> Mapping[str, Instrument]:
        own: Mapping[str, Instrument] = {}
        if self.instruments_file:
            from sondematch.ingest.readers.instruments import read_instruments

            own = read_instruments(self.instruments_file)
        return {**rttov_instruments(self.forward_model), **builtin_instruments(), **own}

    def known_sites(self) -> SiteTable:
        if self.sites_file is None:
            return SiteTable(builtin_sites())
        from sondematch.ingest.readers.sites import read_sites

        return SiteTable((*builtin_sites(), *read_sites(self.sites_file)))


def load_settings(home: Path) -> Settings:
    return read_settings(Settings, home / FILE_NAME)

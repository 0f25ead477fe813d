"""What made a result: the version, the settings and the rest of the configuration."""

from collections.abc import Collection, Mapping

from sqlalchemy import Connection
from sqlalchemy.dialects.postgresql import insert

from sondematch.archive.database.identity import digest, row_id
from sondematch.archive.database.statements import statement
from sondematch.archive.tables.results import CHANNEL, PROCESSING
from sondematch.processor.config import ProcessingConfig
from sondematch.processor.version import VERSION


def settings_of(config: ProcessingConfig) -> dict[str, object]:
    """Collocation's settings are kept with each column instead, since they applied when that was made."""
    return config.options.model_dump(mode="json", exclude={"collocation"})


class Processing:
    """One configuration, as the archive records it."""

    def __init__(self, config: ProcessingConfig) -> None:
        self._config = config
        self._settings = settings_of(config)
        self.processing_id = row_id("processing", VERSION, self._settings)
        # The settings name files and fits, which may change under those names. A label has its content's checksum.
        self._contents = digest(
            {source: each.label for source, each in config.backgrounds.items()},
            {site: each.label for site, each in config.sigma_models.items()},
            {source: each.label for source, each in config.budget_scales.items()},
            list(config.sites),
        )
        self._config_ids: dict[tuple[str, str], int] = {}
        self._labelled: set[str] = set()

    def config_ids(self, forward_models: Mapping[str, str]) -> list[int]:
        """For each instrument, a hash of all besides the data that its results depend on."""
        for name, model in forward_models.items() - self._config_ids.keys():
            instrument = self._config.instruments[name]
            self._config_ids[name, model] = row_id("config", self.processing_id, self._contents, instrument, model)
        return sorted(self._config_ids[each] for each in forward_models.items())

    def register(self, connection: Connection) -> None:
        row = {"processing_id": self.processing_id, "software_version": VERSION, "settings": self._settings}
        connection.execute(insert(PROCESSING).on_conflict_do_nothing(), row)

    def label_channels(self, connection: Connection, instruments: set[str]) -> None:
        rows = [
            {"instrument": name, "channel": channel.number, "label": channel.label, "centre_ghz": channel.centre_ghz}
            for name in instruments - self._labelled
            for channel in self._config.instruments[name].channels
        ]
        if rows:
            new = insert(CHANNEL)
            changes = {name: new.excluded[name] for name in ("label", "centre_ghz")}
            relabelled = CHANNEL.c.label != new.excluded.label
            connection.execute(new.on_conflict_do_update(CHANNEL.primary_key, set_=changes, where=relabelled), rows)
        self._labelled |= instruments

    def up_to_date(self, connection: Connection, sounding_ids: Collection[int]) -> dict[int, tuple[str, ...]]:
        """Those whose results this configuration would only repeat, each with its launch's instruments."""
        known = self._config.instruments
        found: dict[int, tuple[str, ...]] = {}
        for row in connection.execute(statement("settled_results"), {"ids": list(sounding_ids)}):
            names = row.forward_models.keys() & known.keys()
            today = {name: self._config.forward_model.describe(known[name]) for name in names}
            if today and row.config_ids == self.config_ids(today):
                found |= dict.fromkeys(row.sounding_ids, tuple(row.instruments))
        return found

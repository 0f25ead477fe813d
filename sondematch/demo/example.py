"""The tutorial's files: a month of night launches at a made-up site, and a model that is too warm."""

from datetime import date, timedelta
from pathlib import Path

from sondematch.archive.ledger.properties import mark_synthetic
from sondematch.demo.flights import fly
from sondematch.demo.forecasts import Model, write_forecast
from sondematch.demo.schedule import Launch, Station
from sondematch.demo.sonde_files import write_rs41
from sondematch.demo.weather import Weather
from sondematch.ingest.intake.practice_files import MARKER
from sondematch.processor.errors import SettingsError
from sondematch.session import Session

WARM_BIAS_K = 0.3
"""Planted in the model at every level. Its humidity has random errors, but no bias."""

_MODEL = Model("ecmwf-ifs", lambda launch: WARM_BIAS_K, moistness=0.0)
_SITE = Station("SYN", 53.0, 20.0, 120.0, "RS41")
_FIRST_DAY = date(2025, 6, 1)
LAUNCHES = [Launch.on(_SITE, _FIRST_DAY + timedelta(days=night), daytime=False) for night in range(30)]


def write_example(folder: Path) -> None:
    """Fills a new or empty folder with `sondes`, `models` and `archive`, an empty home that is marked as synthetic."""
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise SettingsError(f"{folder} exists and is not an empty folder. Name a new one, or remove it first.")
    sondes, models = folder / "sondes", folder / "models"
    with Session(folder / "archive") as session, session.archive.writing() as connection, connection.begin():
        mark_synthetic(connection, "example")
    for each in (sondes, models):
        each.mkdir()
        (each / MARKER).touch()
    for launch in LAUNCHES:
        weather = Weather.of(launch)
        write_rs41(fly(launch, weather), sondes)
        write_forecast(_MODEL, launch, weather, models)

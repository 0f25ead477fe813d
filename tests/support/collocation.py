"""Model files to a collocated profile without an archive, and a flight through a field whose answer is known."""

import pickle
from datetime import UTC, datetime, timedelta

import numpy as np

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import FORMATS, READERS, extract
from sondematch.ingest.readers.stated import Stated
from sondematch.processor.geography.geometry import wrap_longitude
from sondematch.processor.geography.track import Track
from sondematch.processor.model.along_track import CollocationOptions, ForecastChoice, choose_forecast, collocate
from sondematch.processor.model.catalogue import FiledCatalogueEntry

RUN = datetime(2020, 3, 1, tzinfo=UTC)
LAUNCH = RUN + timedelta(hours=10.75)
STEPS_H = (9, 12, 15)
TIMES = tuple(RUN + timedelta(hours=step) for step in STEPS_H)


class Flight:
    """Rises from 1000 to 10 hPa in 100 minutes, drifting in a straight line."""

    def __init__(self, latitude=52.2, longitude=14.1, north_deg=0.6, east_deg=1.4, launch=LAUNCH):
        self.latitude, self.longitude, self.launch = latitude, longitude, launch
        self.north_deg, self.east_deg = north_deg, east_deg
        done = np.linspace(0.0, 1.0, 401)
        longitudes = wrap_longitude(longitude + east_deg * done)
        self.track = Track(launch, 6000.0 * done, 1000.0 * 0.01**done, latitude + north_deg * done, longitudes)

    def linear(self, time, latitude, longitude, pressure_hpa):
        """An atmosphere that is linear in latitude, longitude and time, and the same on every level."""
        hours = (time - self.launch) / timedelta(hours=1)
        return self._linear(hours, latitude - self.latitude, wrap_longitude(longitude - self.longitude))

    @staticmethod
    def _linear(hours, north_deg, east_deg):
        change = 0.7 * hours + 0.5 * north_deg - 0.3 * east_deg
        return 250.0 + change, 2e-3 + 1e-5 * change

    def met(self, pressure_hpa):
        """What the balloon meets in the linear atmosphere at these pressures."""
        done = np.clip(np.log(pressure_hpa / 1000.0) / np.log(0.01), 0.0, 1.0)
        return self._linear(done * 100 / 60, self.north_deg * done, self.east_deg * done)


def notes(path, source=None):
    with InputFile(path, stated=Stated(source)) as file:
        return " ".join(next(kind for kind in FORMATS if kind.recognises(file)).survey(file).notes)


def catalogue(path, source=None):
    with InputFile(path, stated=Stated(source)) as file:
        (reader,) = [reader for reader in READERS if reader.recognises(file)]
        return reader.read(file)


def filed(paths, source=None):
    return [
        FiledCatalogueEntry(number, number, held)
        for number, path in enumerate(paths)
        for held in catalogue(path, source)
    ]


def column_from(paths, track, source=None, lead_time_h=None, **settings):
    """As the pipeline does it, with everything that crosses between processes pickled."""
    options = CollocationOptions(**settings)
    choice = pickle.loads(pickle.dumps(choose_forecast(track, filed(paths, source), options, lead_time_h)))
    assert isinstance(choice, ForecastChoice), choice
    extracts = []
    for file_id in choice.file_ids:
        with InputFile(paths[file_id], stated=Stated(source)) as file:
            extracts += extract(file, file_id, [(track, choice)])
    return collocate(track, choice, pickle.loads(pickle.dumps(extracts)), options)

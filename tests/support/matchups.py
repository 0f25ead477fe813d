"""Made-up launches and satellite views, and a command line on one archive."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd

from sondematch.processor.atmosphere.standard import standard_atmospheres
from sondematch.processor.instruments import builtin_instruments
from sondematch.processor.options.forward_model import ForwardOptions
from sondematch.processor.radiative.backends import forward_model
from sondematch.processor.radiative.interface import Scene, Surface
from tests.support.user import User

NOON = datetime(2021, 7, 1, 12, tzinfo=UTC)
KANSAS = (38.5, -98.5)
PACIFIC = (5.0, -140.0)


def launch_rows(site="X", place=KANSAS, time=NOON, atmosphere="midlatitude_summer", top_hpa=5.0, **columns):
    """A standard atmosphere as the rows of a profile table. A column may be a function of the rows."""
    air = standard_atmospheres()[atmosphere]
    rows = pd.DataFrame(
        {
            "site": site,
            "launch_time": time.isoformat(),
            "pressure_hpa": air.pressure_hpa,
            "latitude": place[0],
            "longitude": place[1],
            "sonde_temperature_k": air.temperature_k,
            "sonde_specific_humidity_kg_kg": air.specific_humidity,
        }
    ).assign(**columns)
    rows.loc[rows.pressure_hpa < top_hpa, ["sonde_temperature_k", "sonde_specific_humidity_kg_kg"]] = np.nan
    return rows


def clear_tb(instrument="ATMS", zenith_deg=0.0, atmosphere="midlatitude_summer", surface="land"):
    """Straight from the standard atmosphere, with no sonde, grid or matchup between."""
    air = standard_atmospheres()[atmosphere]
    ground = Surface(surface, air.temperature_k[0], 0.95 if surface == "land" else None)
    scene = Scene(air.pressure_hpa, air.temperature_k, air.specific_humidity, ground, zenith_deg, air.ozone_vmr)
    return forward_model(ForwardOptions()).simulate(builtin_instruments()[instrument], scene).tb_k


def view_rows(place=KANSAS, time=NOON, instrument="ATMS", platform="NOAA-20", zenith=(10.0, 11.0, 12.0), **sky):
    """Three scans, 17 km apart, of one view for each angle, as the rows of a table of views."""
    rows = []
    for view, angle in enumerate(zenith):
        tb_k = clear_tb(instrument, angle, **sky)
        east = (view - (len(zenith) - 1) / 2) * 0.15 / np.cos(np.radians(place[0]))
        for line in range(3):
            moment = (time + timedelta(seconds=3 * line)).isoformat()
            where = {"latitude": place[0] + 0.15 * (line - 1), "longitude": place[1] + east, "zenith_deg": angle}
            numbers = {"scan_line": line + 1, "view": view + 1, "channel": builtin_instruments()[instrument].numbers}
            rows.append(pd.DataFrame({"time": moment, **where, **numbers, "tb_k": tb_k}))
    return pd.concat(rows, ignore_index=True).assign(platform=platform, instrument=instrument)


class Desk(User):
    """A user who works with tables of launches and views."""

    def write(self, name, *frames):
        pd.concat(frames).to_csv(self.home / name, index=False)
        return self.home / name

    def departures(self):
        return self.sql(
            "SELECT *, array_to_string(report.flag_names(qcflags), ' ') AS flags FROM report.departures"
            " WHERE kind = 'satellite' ORDER BY site, launch_time, source, instrument, source_time, channel"
        ).fillna({"flags": ""})

    def parts(self, column="u_k"):
        """Of the one satellite comparison, by channel."""
        query = "SELECT p.* FROM report.budget_parts p JOIN report.overpasses USING (comparison_id)"
        return self.sql(query).pivot(index="channel", columns="part", values=column)

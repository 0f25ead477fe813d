"""A model or satellite file is decoded once for all its launches, whatever the order and the rounds of the work."""

import zipfile
from collections import Counter
from datetime import timedelta

import pandas as pd
import pytest

from sondematch.demo.grib_files import write_ecmwf_grib
from sondematch.demo.model_state import Box
from sondematch.ingest.parallel import batching
from sondematch.ingest.readers import satellites
from sondematch.ingest.readers.models import grib_decoding
from tests.support.launches import RUN, standard, table
from tests.support.matchups import launch_rows, view_rows

GLOBE = Box(0.0, 175.0, size_deg=350.0, spacing_deg=10.0)


@pytest.mark.parametrize(("usual", "largest", "decodes"), [(2000, 4000, 1), (2, 100, 1), (2, 2, 2)])
def test_a_global_file_is_decoded_once_for_all_its_launches(user, tmp_path, monkeypatch, usual, largest, decodes):
    (folder := tmp_path / "files").mkdir()
    for run in (RUN, RUN + timedelta(days=1)):
        write_ecmwf_grib(folder / f"{run:%d}.grib", lambda *place: standard(place[3]), GLOBE, run, (9, 15))
        for site in range(4):
            place = {"site": f"S{site}", "latitude": 30.0 * site - 45, "longitude": 80.0 * site - 130}
            table(folder / f"{run:%d}-{site}.csv", f"{run:%Y-%m-%d}T11:00Z", model=None, **place)
    seen, values_at = Counter(), grib_decoding.values_at
    monkeypatch.setattr(
        grib_decoding, "values_at", lambda data, stack, *rest: seen.update(stack) or values_at(data, stack, *rest)
    )
    monkeypatch.setattr(batching, "USUAL_ROUND", usual)
    monkeypatch.setattr(batching, "LARGEST_ROUND", largest)
    user.ingest(folder)
    assert user.value("SELECT count(*) FROM report.comparisons") == 8
    assert set(seen.values()) == {decodes}


@pytest.mark.parametrize("zipped", [False, True])
def test_a_swath_is_decoded_once_even_if_it_is_named_first(user, other_user, tmp_path, monkeypatch, zipped):
    places = {"X": (38.5, -98.5), "Y": (45.0, -100.0)}
    paths = [views, launches] = [tmp_path / "a_views.csv", tmp_path / "launches.csv"]
    pd.concat(view_rows(place).assign(platform=site) for site, place in places.items()).to_csv(views, index=False)
    pd.concat(launch_rows(site, place) for site, place in places.items()).to_csv(launches, index=False)
    if zipped:
        paths = [tmp_path / "both.zip"]
        with zipfile.ZipFile(paths[0], "w") as both:
            both.write(views, views.name)
            both.write(launches, launches.name)
    decoded, good_swaths = [], satellites.good_swaths
    monkeypatch.setattr(satellites, "good_swaths", lambda *given: decoded.append(given[1]) or good_swaths(*given))

    assert "Files: 2 new, 0 unchanged" in user.ingest(*paths).err
    assert decoded == [views.name]
    assert user.rows("SELECT site, source FROM report.overpasses ORDER BY 1") == [("X", "X"), ("Y", "Y")]
    assert user.value("SELECT count(*) FROM report.backlog") == 0
    assert "Files: 0 new, 2 unchanged" in user.ingest(*paths).err

    # Launches that come later need the file again, and find the same views.
    other_user.ingest(views)
    other_user.ingest(launches)
    assert len(decoded) == 3
    assert user.reports() == other_user.reports()

import numpy as np
import pytest
import xarray as xr

from sondematch.ingest.readers.backgrounds import read_background
from sondematch.processor.errors import InputError
from tests.support.shared import shared

PRESSURE = np.array([100.0, 300.0, 500.0, 1000.0])
SIGMA = np.array([1.0, 0.8, 0.6, 0.4])
MATRIX = np.outer(SIGMA, SIGMA) * 0.5 ** np.abs(np.subtract.outer(range(4), range(4)))
SQUARE = ("level", "other_level")


def netcdf(folder, **variables):
    given = {"pressure_hpa": ("level", PRESSURE)} | variables
    xr.Dataset({name: value for name, value in given.items() if value}).to_netcdf(folder / "b.nc")
    return folder / "b.nc"


def matrices(folder, **changes):
    return netcdf(
        folder,
        **{"temperature_covariance_k2": (SQUARE, MATRIX), "ln_humidity_covariance": (SQUARE, MATRIX / 4)} | changes,
    )


@pytest.fixture
def met_office():
    return shared("data/models/bmatrix/metoffice_atovs_70_q.dat")


def test_the_met_office_file_by_band_and_from_the_ground_up(met_office):
    background = read_background(met_office)
    north, south = background.band(52.0), background.band(-45.0)
    assert [(band.south, band.north) for band in background.bands] == [(-90, -30), (-30, 30), (30, 90)]
    assert np.sqrt(np.diag(north.temperature.at(np.array([1010.7, 0.012056])))) == pytest.approx(
        [0.638, 1.379], abs=0.01
    )
    assert np.sqrt(north.ln_humidity.at(np.array([234.85]))[0, 0]) == pytest.approx(0.50, abs=0.01)
    assert np.sqrt(north.surface[2, 2]) == pytest.approx(2.27, abs=0.01)
    assert south.temperature.at(np.array([0.012056]))[0, 0] == pytest.approx(6.749, abs=0.01)


@pytest.mark.parametrize(
    "saved", [lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"), lambda text: text.encode("utf-16")]
)
def test_the_met_office_file_as_windows_saves_it(met_office, tmp_path, saved):
    (tmp_path / "b.dat").write_bytes(saved(met_office.read_text()))
    assert read_background(tmp_path / "b.dat").band(0).surface == pytest.approx(
        read_background(met_office).band(0).surface
    )


def test_a_met_office_file_cut_short_is_refused(met_office, tmp_path):
    (tmp_path / "b.dat").write_bytes(met_office.read_bytes()[:500_000].rpartition(b"\n")[0])
    with pytest.raises(InputError, match=r"b\.dat.*cut short"):
        read_background(tmp_path / "b.dat")


def test_a_netcdf_matrix_in_either_order_of_levels(tmp_path):
    band = read_background(matrices(tmp_path)).band(10.0)
    assert band.temperature.at(PRESSURE[::-1]) == pytest.approx(MATRIX[::-1, ::-1])
    assert band.ln_humidity.at(PRESSURE[::-1]) == pytest.approx(MATRIX[::-1, ::-1] / 4)


def test_netcdf_bands_and_a_latitude_outside_them(tmp_path):
    path = matrices(
        tmp_path,
        temperature_covariance_k2=(("band", *SQUARE), [MATRIX, 9 * MATRIX]),
        latitude_bounds=(("band", "edge"), [[0, 45], [45, 90]]),
    )
    background = read_background(path)
    assert background.band(60.0).temperature.at(np.array([100.0]))[0, 0] == pytest.approx(9.0)
    with pytest.raises(InputError, match="no band for latitude -10"):
        background.band(-10.0)


def ensemble(folder, members):
    draws = np.random.default_rng(4).multivariate_normal(np.zeros(4), MATRIX, (2, members))
    dimensions = ("member", "level")
    return netcdf(
        folder,
        temperature_k=(dimensions, 250 + draws[0]),
        specific_humidity_kg_kg=(dimensions, 1e-3 * np.exp(draws[1] / 2)),
    )


def test_an_ensemble_gives_back_the_covariance_it_was_drawn_from(tmp_path):
    band = read_background(ensemble(tmp_path, 20_000)).band(0.0)
    assert band.temperature.at(PRESSURE[::-1]) == pytest.approx(MATRIX[::-1, ::-1], abs=0.03)
    assert band.ln_humidity.at(PRESSURE[::-1]) == pytest.approx(MATRIX[::-1, ::-1] / 4, abs=0.01)
    with pytest.raises(InputError, match="more members than levels"):
        read_background(ensemble(tmp_path, 4))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"pressure_hpa": ("level", PRESSURE * 100)}, "not in hPa"),
        ({"ln_humidity_covariance": (SQUARE, MATRIX * 1e-7)}, "check the unit"),
        ({"ln_humidity_covariance": None}, "no variable ln_humidity_covariance"),
        ({"temperature_covariance_k2": (SQUARE, np.triu(MATRIX))}, "not symmetric"),
        ({"temperature_covariance_k2": (SQUARE, 2 - np.eye(4))}, "positive semi-definite"),
        ({"temperature_covariance_k2": (SQUARE, MATRIX * np.nan)}, "missing values"),
        ({"temperature_covariance_k2": ("level", SIGMA)}, "shapes"),
    ],
)
def test_what_is_no_covariance_is_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        read_background(matrices(tmp_path, **change))

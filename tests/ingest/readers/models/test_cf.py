"""Gridded CF data in the many layouts that people save it in. The atmosphere is linear, so every answer is exact."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import xarray as xr

from sondematch.demo.model_state import Box, Ground
from sondematch.processor.errors import InputError
from sondematch.processor.flags import Flag
from tests.support import cf_files
from tests.support.cf_files import cmip, dates, save
from tests.support.collocation import RUN, STEPS_H, TIMES, Flight, catalogue, column_from, notes

FLIGHT, BOX = Flight(), Box(52.0, 14.0)
LEVELS_HPA = (1000, 925, 850, 700, 500, 300, 200, 100, 50, 10)
START, STEPS = dates([RUN])[0], np.array(STEPS_H, "timedelta64[h]")
OLD_ERA5 = {"history": "2020-01-01 by grib_to_netcdf-2.20.0"}


def plain(times=TIMES, box=BOX, **options):
    return cf_files.plain(FLIGHT.linear, box, times, levels_hpa=LEVELS_HPA, **options)


def described(dataset, name, **attributes):
    dataset = dataset.copy()
    dataset[name].attrs.update(attributes)
    return dataset


def assert_exact(column):
    temperature_k, humidity = FLIGHT.met(column.pressure_hpa)
    assert column.temperature_k == pytest.approx(temperature_k, abs=1e-4)
    assert column.specific_humidity == pytest.approx(humidity, rel=1e-5)


def by_step(dataset, name="step"):
    return dataset.rename(time=name).assign_coords({name: STEPS})


def with_bounds(dataset, hours):
    ends = np.stack([dataset.time - np.timedelta64(hours, "h"), dataset.time], axis=1)
    return described(dataset.assign(period=(("time", "nv"), ends)), "time", bounds="period")


ANALYSES = {
    "cmip": cmip,
    "reversed dimensions": lambda d: d.transpose(*list(d.t.dims)[::-1]),
    "axes known only by attributes": lambda d: cmip(d).rename(lat="j", lon="i", plev="k", time="when"),
    "fields known only by standard name": lambda d: cmip(d).rename(ta="var130", hus="var133"),
    "falling axes": lambda d: d.isel(latitude=slice(None, None, -1), level=slice(None, None, -1), time=[2, 0, 1]),
    "plev without units": lambda d: d.assign_coords(level=d.level * 100.0).rename(level="plev"),
    "celsius": lambda d: described(d.assign(t=d.t - 273.15), "t", units="degC"),
    "grams": lambda d: described(d.assign(q=d.q * 1000), "q", units="g kg-1"),
    "mixing ratio": lambda d: described(d.assign(q=d.q / (1 - d.q)), "q", standard_name="humidity_mixing_ratio"),
    "surface pressure in hPa": lambda d: described(d.assign(sp=d.sp / 100), "sp", units="hPa"),
    "pressure beside numbered levels": lambda d: d.drop_vars("level").assign(
        pressure=("level", list(LEVELS_HPA), {"units": "hPa"})
    ),
    "a batch of one": lambda d: d.expand_dims("batch"),
    "two-dimensional coordinates": lambda d: (
        d.rename(latitude="y", longitude="x")
        .assign_coords(lat=(("y", "x"), BOX.mesh[0]), lon=(("y", "x"), BOX.mesh[1]))
        .drop_vars(["x", "y"])
    ),
    "bounds of no length": lambda d: with_bounds(d, 0),
    "a mean beside the instants": lambda d: described(d.assign(r=d.t * 0 + 50), "r", cell_methods="time: mean"),
    "a virtual temperature beside it": lambda d: described(
        d.assign(ta=d.t + 1), "ta", standard_name="virtual_temperature"
    ),
    "a field without time": lambda d: d.assign(lsm=d.sp.isel(time=0, drop=True) * 0),
}
FORECASTS = {
    "cfgrib": lambda d: described(
        by_step(d).assign_coords(time=START), "time", standard_name="forecast_reference_time"
    ),
    "cfgrib by valid time": lambda d: d.rename(time="valid_time").assign_coords(time=START, step=("valid_time", STEPS)),
    "weatherbench": lambda d: by_step(d, "prediction_timedelta").expand_dims(time=[START]),
    "init and lead": lambda d: by_step(d, "lead_time").expand_dims(init_time=[START]),
    "reference time": lambda d: d.assign_coords(forecast_reference_time=START),
    "forecast period": lambda d: d.assign_coords(forecast_period=("time", list(STEPS_H), {"units": "hours"})),
    "graphcast": lambda d: (
        d.assign_coords(time=STEPS).expand_dims("batch").assign_coords(datetime=(("batch", "time"), [dates(TIMES)]))
    ),
    "an attribute": lambda d: d.assign_attrs(initialization_time="2020-03-01T00:00:00Z"),
}


@pytest.mark.parametrize("layout", ANALYSES | FORECASTS)
def test_each_layout_gives_the_same_column(tmp_path, layout):
    column = column_from([save((ANALYSES | FORECASTS)[layout](plain()), tmp_path / "a.nc")], FLIGHT.track, "mine")
    assert_exact(column)
    assert (column.source, column.lead_time_h) == ("mine", 10.75 if layout in FORECASTS else 0)
    assert (column.surface_pressure_hpa, column.temperature_2m_k) == pytest.approx((1013.25, 250.0))


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_zarr_in_small_chunks(tmp_path, zarr_format):
    dataset = FORECASTS["weatherbench"](plain())
    dataset.t.encoding["chunks"] = (1, 2, 3, 2, 2)
    column = column_from([save(dataset, tmp_path / "a.zarr", zarr_format=zarr_format)], FLIGHT.track, "mine")
    assert_exact(column)
    assert column.run_time == RUN


def test_one_point_serves_the_whole_flight(tmp_path):
    column = column_from([save(plain().sel(latitude=52.0, longitude=14.0), tmp_path / "a.nc")], FLIGHT.track)
    assert (
        column.covered.all() and column.distance_km[0] == pytest.approx(23.3, abs=0.1) and column.distance_km[-1] > 130
    )
    assert column.temperature_k[0] == pytest.approx(250.0 - 0.1 + 0.03, abs=1e-3)


def test_a_rotated_pole(tmp_path):
    """With its pole at 38 N, 166 W, the grid's origin is at 52 N, 14 E, and its meridian there is the true one."""
    dataset = plain().rename(latitude="rlat", longitude="rlon")
    dataset = dataset.assign_coords(rlat=dataset.rlat - 52.0, rlon=dataset.rlon - 14.0).assign(pole=0)
    pole = {"grid_north_pole_latitude": 38.0, "grid_north_pole_longitude": -166.0}
    path = save(described(dataset, "pole", grid_mapping_name="rotated_latitude_longitude", **pole), tmp_path / "a.nc")
    column = column_from([path], Flight(53.0, 14.0, 0.0, 0.0).track, "mine", drift=False)
    assert column.temperature_k == pytest.approx(250.0 + 0.5 * 0.8 + 0.3 * 0.1)


SIGMA = np.array(LEVELS_HPA) / 1010.0
A_PA, B = 1e5 * (SIGMA - SIGMA**2), SIGMA**2


def hybrid(terms, **variables):
    dataset = plain(ground=Ground(900.0)).rename(level="lev", sp="ground").assign_coords(lev=np.arange(1.0, 11.0))
    return described(dataset.assign(variables), "lev", formula_terms=terms)


def with_pressure_field():
    dataset = plain(ground=Ground(900.0)).drop_vars("level")
    return dataset.assign(pfull=dataset.t * 0 + xr.DataArray(A_PA + B * 9e4, dims="level"))


@pytest.mark.parametrize(
    ("dataset", "pressure_pa"),
    [
        (lambda: hybrid("ap: ap b: b ps: ground", ap=("lev", A_PA), b=("lev", B)), A_PA + B * 9e4),
        (lambda: hybrid("p0: p0 a: a b: b ps: ground", a=("lev", A_PA / 1e5), b=("lev", B), p0=1e5), A_PA + B * 9e4),
        (lambda: hybrid("sigma: s ps: ground ptop: top", s=("lev", SIGMA), top=100.0), 100 + SIGMA * (9e4 - 100)),
        (
            lambda: hybrid("ap: hyam b: hybm ps: ground", hyam=("nhym", A_PA), hybm=("nhym", B)).drop_sel(lev=2),
            np.delete(A_PA + B * 9e4, 1),
        ),
        (with_pressure_field, A_PA + B * 9e4),
    ],
    ids=["ap", "a and p0", "sigma", "cdo", "pressure field"],
)
def test_model_levels_get_the_pressure_of_their_formula(tmp_path, dataset, pressure_pa):
    column = column_from([save(dataset(), tmp_path / "a.nc")], FLIGHT.track, "mine")
    assert column.pressure_hpa == pytest.approx(pressure_pa / 100) and column.level_type == "model"
    assert_exact(column)


def test_cmip_has_one_variable_to_a_file_each_with_its_surface_pressure(tmp_path):
    terms = {"ap": ("lev", A_PA), "b": ("lev", B), "b_bnds": (("lev", "nv"), np.stack([B, B], axis=1))}
    dataset = hybrid("ap: ap b: b ps: ground", **terms)
    paths = [save(dataset[[name, "ground", *terms]], tmp_path / f"{name}.nc") for name in "tq"]
    assert_exact(column_from(paths, FLIGHT.track, "mine"))


def test_humidity_that_was_never_written_is_not_taken_for_dry_air(tmp_path):
    with pytest.raises(InputError, match="humidity is zero on every level"):
        column_from([save(plain().assign(q=plain().q * 0), tmp_path / "a.nc")], FLIGHT.track)


def test_levels_that_are_masked_below_the_ground_nearby_are_dropped(tmp_path):
    dataset = plain()
    dataset["t"] = dataset.t.where((dataset.level < 900) | (dataset.longitude < 15))
    column = column_from([save(dataset, tmp_path / "a.nc")], FLIGHT.track)
    assert column.pressure_hpa[0] == 850
    assert_exact(column)


def test_members_are_sources_of_their_own(tmp_path):
    path = save(plain().expand_dims(realization=[0, 1]), tmp_path / "a.nc")
    assert {entry.source for entry in catalogue(path, "mine")} == {"mine-m0", "mine-m1"}


@pytest.mark.parametrize(("units", "factor"), [("%", 100.0), ("1", 1.0)])
def test_relative_humidity_follows_its_units_and_the_named_formula(tmp_path, units, factor):
    dataset = plain().drop_vars("q")
    dataset = dataset.assign(t=dataset.t * 0 + 253.15, r=(dataset.t * 0 + 0.5 * factor).assign_attrs(units=units))
    path = save(dataset, tmp_path / "a.nc")
    # At -20 °C, saturation is 1.256 hPa over water and 1.033 hPa over ice (Murphy and Koop 2005).
    for settings, saturation_hpa in [({}, 1.256), ({"saturation_by_source": {"Mine": "ice"}}, 1.033)]:
        column = column_from([path], FLIGHT.track, "mine", **settings)
        assert column.specific_humidity[4] == pytest.approx(0.622 * 0.5 * saturation_hpa / 500.0, rel=0.003)
        assert column.flags == Flag.ASSUMED_SATURATION
    assert not column_from([path], FLIGHT.track).flags, "ERA5's formula is known"


def monthly(*days):
    return lambda _: plain([datetime.fromisoformat(f"2020-{day}").replace(tzinfo=UTC) for day in days])


def lambert(dataset):
    dataset = dataset.rename(latitude="y", longitude="x").drop_vars(["x", "y"]).assign(crs=0)
    latitude, longitude = BOX.mesh
    dataset = dataset.assign_coords(
        lat=(("y", "x"), latitude + longitude / 50), lon=(("y", "x"), longitude + latitude / 50)
    )
    return described(dataset, "crs", grid_mapping_name="lambert_conformal_conic")


REFUSALS = {
    "only q is a mean": (lambda d: described(d, "q", cell_methods="area: time: mean"), "its q is a time mean"),
    "maximum": (lambda d: described(d, "t", cell_methods="time: maximum (interval: 1 hour)"), "time: maximum"),
    "bounds": (lambda d: with_bounds(d, 3), "time mean.*period gives each time a period"),
    "frequency": (lambda d: d.assign_attrs(frequency="day"), "time mean.*frequency"),
    "history": (lambda d: d.assign_attrs(history="cdo -f nc monmean a b"), "time mean.*monmean"),
    "ncep": (lambda d: described(d, "t", long_name="mean Daily Air temperature"), "time mean"),
    "first of the month": (monthly("01-01", "07-01"), "spaced as monthly means"),
    "middle of the month": (monthly("01-16T12", "02-15T12", "03-16T12"), "spaced as monthly means"),
    "resampled with its attributes": (lambda d: cmip(monthly("01-01", "02-01")(d)), "spaced as monthly means"),
    "end of the month": (monthly("01-31", "02-29"), "spaced as monthly means"),
    "months by hour of day": (monthly("01-01T00", "01-01T12", "02-01T00", "02-01T12"), "spaced as monthly means"),
    "fraction called percent": (
        lambda d: d.drop_vars("q").assign(r=(d.t * 0 + 0.6).assign_attrs(units="%")),
        "r is a fraction, not percent",
    ),
    "percent called a fraction": (
        lambda d: d.drop_vars("q").assign(r=(d.t * 0 + 60).assign_attrs(units="1")),
        "r is in 1 by its units, but its values are not",
    ),
    "kg/kg called g/kg": (lambda d: described(d, "q", units="g/kg"), "q is in g/kg by its units"),
    "unknown unit": (lambda d: described(d, "q", units="ppmv"), "q is in ppmv"),
    "lambert": (lambert, r"grid \(lambert_conformal_conic\) is not supported"),
    "stations": (
        lambda d: d.isel(latitude=xr.Variable("at", [0, 1]), longitude=xr.Variable("at", [0, 1])),
        "list of points",
    ),
    "no position": (lambda d: d.isel(latitude=0, longitude=0, drop=True), "no coordinate of latitude"),
    "no date": (lambda d: d.isel(time=0, drop=True), "its t has no date"),
    "heights": (
        lambda d: described(d, "level", units="m", standard_name="altitude"),
        r"10 levels of level \(altitude, m\)",
    ),
    "lost coefficients": (lambda _: hybrid("ap: ap b: b ps: ground"), "name ap and b, which it lacks"),
    "other dimension": (lambda d: d.expand_dims(scenario=2), "a dimension, scenario"),
    "start or valid time": (lambda d: d.assign_coords(step=STEPS[0]), "does not say whether its time is the start"),
    "wrf": (lambda d: d.rename(t="T").assign(PB=d.t).assign_attrs(MAP_PROJ=1), "WRF's own output"),
    "only a dew point": (lambda d: d.rename(q="td"), r"no humidity on levels.*no use of its td"),
}


@pytest.mark.parametrize("kind", REFUSALS)
def test_a_refusal_names_its_true_cause(tmp_path, kind):
    change, cause = REFUSALS[kind]
    with pytest.raises(InputError, match=f"^a.nc: .*{cause}"):
        catalogue(save(change(plain()), tmp_path / "a.nc"), "mine")


def test_instants_are_read_if_they_say_so_beside_bounds_or_are_not_stamped_as_months(tmp_path):
    assert len(catalogue(save(with_bounds(cmip(plain()), 3), tmp_path / "a.nc"), "mine")) == 3
    assert len(catalogue(save(monthly("01-07T12", "02-07T12")(None), tmp_path / "b.nc"))) == 2


def test_a_mean_at_the_surface_is_left_out_with_a_note(tmp_path):
    path = save(described(plain(), "skt", GRIB_stepType="avg"), tmp_path / "a.nc")
    assert np.isnan(column_from([path], FLIGHT.track).skin_temperature_k)
    assert "Left out: its skt is a time mean" in notes(path)


OTHER_MODELS = {
    "title": lambda d: d.assign_attrs(title="Output of our network"),
    "trained on era5": lambda d: d.assign_attrs(source="A network trained on ERA5"),
    "institution": lambda d: d.assign_attrs(institution="Example University"),
    "centre": lambda d: d.assign_attrs(GRIB_centre="kwbc"),
    "class": lambda d: described(d, "t", GRIB_marsClass="od"),
    "request": lambda d: d.assign_attrs(history="grib_to_netcdf of class=od,type=an"),
    "lead time": FORECASTS["reference time"],
    "composition": lambda d: d.assign(go3=d.q),
    "members": lambda d: d.expand_dims(number=[49, 50]),
}


@pytest.mark.parametrize("sign", OTHER_MODELS)
def test_any_sign_of_another_model_outweighs_the_marks_of_era5(tmp_path, sign):
    path = save(OTHER_MODELS[sign](plain().assign_attrs(OLD_ERA5).assign_coords(expver="0001")), tmp_path / "a.nc")
    with pytest.raises(InputError, match=r"not the ERA5 analysis.*--source NAME"):
        catalogue(path)
    assert catalogue(path, "mine")[0].source.startswith("mine")


def test_era5_names_itself_but_a_file_without_attributes_is_only_taken_for_it(tmp_path):
    bare = save(plain().rename(latitude="lat", longitude="lon"), tmp_path / "bare.nc")
    assert (catalogue(bare)[0].source, catalogue(bare, "mine")[0].source) == ("era5", "mine")
    assert "taken for ERA5" in notes(bare)
    marked = save(plain().assign_attrs(OLD_ERA5, title="ERA5 over Lindenberg"), tmp_path / "marked.nc")
    assert (catalogue(marked, "mine")[0].source, notes(marked)) == ("era5", "")
    with pytest.raises(InputError, match="--source NAME"):
        catalogue(save(plain().rename(t="temperature"), tmp_path / "other.nc"))
    with pytest.raises(InputError, match="not the ERA5 analysis, since its lead time reaches 15 h"):
        catalogue(save(FORECASTS["cfgrib"](plain()), tmp_path / "forecast.nc"), "era5")


def test_a_single_column_goes_on_with_the_next_run_where_its_own_ends(tmp_path):
    def column_file(name, hours, leads_h, box=Box(52.2, 14.1, 0.0)):  # noqa: B008
        times = [RUN + timedelta(hours=hour) for hour in hours]
        leads = ("time", leads_h, {"units": "hours"})
        return save(plain(times, box).assign_coords(forecast_period=leads), tmp_path / name)

    hours, leads_h = [10, 11, 12, 13], [34, 35, 12, 13]
    column = column_from([column_file("a.nc", hours, leads_h)], FLIGHT.track, "mine")
    assert (column.flags, column.lead_time_h, column.temperature_change_k_h) == (Flag.LEFT_EXTRACT, 34.75, None)
    assert column.temperature_k[-1] == pytest.approx(250.0 + 0.7 * 100 / 60)
    for path in (column_file("seen.nc", hours, [34, 35, 0, 1]), column_file("grid.nc", hours, leads_h, BOX)):
        assert Flag.MODEL_TIME_HELD in column_from([path], FLIGHT.track, "mine").flags

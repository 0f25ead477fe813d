"""The grid keeps a profile's heat and water: held against the line-by-line model on every one of its levels."""

from dataclasses import replace

import numpy as np
import pytest

from sondematch.processor.atmosphere.climatology import atmosphere_for, ozone_at
from sondematch.processor.launch import simulate_alone
from sondematch.processor.radiative.line_by_line import LineByLineModel
from sondematch.processor.sonde.gridding import grid_sounding
from sondematch.processor.sonde.sounding import SurfaceObservation
from tests.support import launches
from tests.support.perfect_models import HUMIDITY, TEMPERATURE, at, gruan_flights, real_pairs, with_its_model

CHANNELS = np.r_[TEMPERATURE, HUMIDITY]
ATMS = launches.config().instruments["ATMS"]


def line_by_line(scene):
    chosen = replace(ATMS, channels=tuple(ATMS.channels[place] for place in CHANNELS))
    return LineByLineModel().simulate(chosen, replace(scene, zenith_deg=0.0)).tb_k


def gridded(flight, method):
    using = launches.config(gridding={"method": method})
    return simulate_alone(grid_sounding(flight, using.options.gridding), ATMS, using)


def at_full_resolution(flight, on_the_grid):
    """The gridded scene, but with every sample of the sonde in place of the grid's measured levels."""
    scene, merged = on_the_grid.scene, on_the_grid.merged
    samples = (flight.pressure_hpa < scene.pressure_hpa[0]) & np.isfinite(flight.temperature_k)
    pressure_hpa = np.union1d(flight.pressure_hpa[samples], scene.pressure_hpa)[::-1]

    def whole(sampled, coarse, own):
        measured = at(pressure_hpa, scene.pressure_hpa, own.astype(float)) == 1
        fine = at(
            pressure_hpa, np.r_[scene.pressure_hpa[0], flight.pressure_hpa[samples]], np.r_[coarse[0], sampled[samples]]
        )
        return np.where(measured, fine, at(pressure_hpa, scene.pressure_hpa, coarse))

    return replace(
        scene,
        pressure_hpa=pressure_hpa,
        temperature_k=whole(flight.temperature_k, scene.temperature_k, merged.own_temperature),
        specific_humidity=np.exp(
            whole(np.log(flight.specific_humidity), np.log(scene.specific_humidity), merged.own_humidity)
        ),
        ozone_vmr=ozone_at(atmosphere_for(flight.latitude, flight.launch_time), pressure_hpa),
    )


def test_the_gridded_tb_of_real_flights_is_that_at_full_resolution():
    errors_k = {"conserve": [], "subsample": []}
    for flight in gruan_flights():
        truth_k = line_by_line(at_full_resolution(flight, gridded(flight, "subsample")))
        for method, found in errors_k.items():
            found.append(gridded(flight, method).tb.tb_k[CHANNELS] - truth_k)
    conserved_k, subsampled_k = (np.sqrt(np.mean(np.square(found), axis=0)) for found in errors_k.values())
    assert conserved_k.max() <= 0.02
    assert subsampled_k[-5:].min() > 0.03


def test_a_model_with_layers_thinner_than_the_grid_is_treated_alike():
    flight = replace(gruan_flights()[-1], surface=SurfaceObservation())
    good = np.isfinite(flight.temperature_k) & np.isfinite(flight.specific_humidity)
    air = {"temperature_k": flight.temperature_k[good], "specific_humidity": flight.specific_humidity[good]}
    bare = dict.fromkeys(
        ("surface_pressure_hpa", "skin_temperature_k", "temperature_2m_k", "specific_humidity_2m"), np.nan
    )
    model = launches.column(flight.pressure_hpa[good], level_type="sounding", **air, **bare)
    (comparison,) = launches.process(flight, model).comparisons
    assert (comparison.tb_source_k - comparison.sonde.tb_k)[CHANNELS] == pytest.approx(0.0, abs=0.005)


def test_thin_sharp_moist_layers_give_the_difference_of_a_converged_calculation():
    """Station 76644, whose sonde and model are each drawn straight between their own levels, on 4,000 levels."""
    flight, model = with_its_model(next(each for each in real_pairs() if each.site == "76644"))
    scene = gridded(flight, "conserve").scene
    pressure_hpa = np.r_[np.geomspace(scene.pressure_hpa[0], 100, 3900), np.geomspace(99, 0.01, 100)]
    model_t = at(pressure_hpa, model.pressure_hpa, model.temperature_k)
    model_q = np.exp(at(pressure_hpa, model.pressure_hpa, np.log(model.specific_humidity)))
    sonde_t = at(pressure_hpa, flight.pressure_hpa, flight.temperature_k)
    sonde_q = np.exp(at(pressure_hpa, flight.pressure_hpa, np.log(flight.specific_humidity)))
    sonde_q = np.where(pressure_hpa >= flight.pressure_hpa[np.isfinite(flight.specific_humidity)][-1], sonde_q, model_q)
    model_k, sonde_k = (
        line_by_line(replace(scene, pressure_hpa=pressure_hpa, temperature_k=t, specific_humidity=q, ozone_vmr=None))
        for t, q in ((model_t, model_q), (sonde_t, sonde_q))
    )
    (comparison,) = launches.process(flight, model).comparisons
    found_k = (comparison.tb_source_k - comparison.sonde.tb_k)[19]
    assert found_k == pytest.approx((model_k - sonde_k)[7], abs=0.06)

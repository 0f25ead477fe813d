from dataclasses import replace

import numpy as np
import pytest

from sondematch.ingest.readers.backgrounds import read_background
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.atmosphere.humidity import saturation_pressure_hpa
from sondematch.processor.atmosphere.vertical import Stencil
from sondematch.processor.comparison.model_errors import interpolation_covariance
from sondematch.processor.comparison.results import deviations, total_covariance
from sondematch.processor.comparison.with_model import pair_up, simulate_pair
from sondematch.processor.flags import CLEAN
from sondematch.processor.launch import FiledColumn, LaunchInputs, process_launch
from sondematch.processor.model.background import carry_covariance, generic_background
from sondematch.processor.sonde.gridding import grid_sounding
from sondematch.processor.sonde.sounding import SurfaceObservation
from tests.support.launches import column, config, process, sounding, split
from tests.support.model_levels import model_levels_hpa
from tests.support.shared import shared

T_M = np.array([0.071, 0.076, 0.119, 0.109, 0.120])
Q_M = np.array([1.43, 1.69, 1.89, 2.02, 2.07])


def levels(name):
    return model_levels_hpa(name, 101300)[::-1]


def model_terms(using, name):
    """The sounding is made to reach the top, so that no level is masked."""
    profile = grid_sounding(sounding(), using.options.gridding)
    top = GRID_HPA < 8
    whole = replace(
        profile,
        temperature_k=np.where(top, 240.0, profile.temperature_k),
        specific_humidity=np.where(top, 3e-6, profile.specific_humidity),
    )
    (comparison,) = process_launch(
        LaunchInputs(whole, ("ATMS",), (FiledColumn(column(levels(name)), ()),)), using
    ).comparisons
    parts = {part.name: deviations(part.total) for part in comparison.parts}
    return parts["T_m"][7:12], parts["q_m"][17:], comparison.background


@pytest.mark.parametrize("name", ["L70", "L137"])
def test_the_met_office_matrix_gives_the_reference_model_terms(name):
    background = read_background(shared("data/models/bmatrix/metoffice_atovs_70_q.dat"))
    t_m, q_m, label = model_terms(replace(config(), backgrounds={"": background}), name)
    print(f"{name}: T_m {t_m.round(3)}, q_m {q_m.round(2)}")
    assert t_m == pytest.approx(T_M, rel=0.15)
    assert q_m == pytest.approx(Q_M, rel=0.15)
    assert label.startswith("metoffice_atovs_70_q.dat")


@pytest.mark.parametrize("name", ["L70", "L137"])
def test_the_default_is_within_a_factor_of_one_and_a_half_and_says_what_it_is(name):
    t_m, q_m, label = model_terms(config(), name)
    print(f"{name}: T_m {t_m.round(3)}, q_m {q_m.round(2)}")
    assert np.abs(np.log(np.concatenate([t_m / T_M, q_m / Q_M]))).max() < np.log(1.5)
    assert label == "generic default"


@pytest.mark.parametrize("variable", ["temperature", "ln_humidity"])
def test_the_interpolation_covariance_is_zero_on_the_same_grid(variable):
    coarse = getattr(generic_background().band(50), variable).at(GRID_HPA)
    jacobian = np.random.default_rng(0).normal(size=(5, 278))
    assert interpolation_covariance(np.eye(278), coarse)(jacobian) == pytest.approx(0.0, abs=1e-12)


def test_a_model_on_the_grid_itself_has_no_interpolation_part():
    (comparison,) = process(sounding(), column(GRID_HPA[GRID_HPA < 1013])).comparisons
    assert [np.abs(part.total).max() < 1e-12 for part in comparison.parts if part.name.endswith("_int")] == [True, True]


def test_the_interpolation_covariance_is_eq_28_written_out():
    coarse_hpa, fine_hpa = np.geomspace(1000, 10, 15), np.geomspace(990, 11, 60)
    w = Stencil.between(coarse_hpa, fine_hpa).matrix(15)
    coarse = generic_background().band(50).temperature.at(coarse_hpa)
    sigma = np.sqrt(np.diag(coarse))
    correlation = w @ (coarse / np.outer(sigma, sigma)) @ w.T
    fine = np.diag(w @ sigma) @ (correlation - np.diag(np.diag(correlation)) + np.eye(60)) @ np.diag(w @ sigma)
    inverse = np.linalg.inv(fine)
    residual = w @ np.linalg.inv(w.T @ inverse @ w) @ w.T @ inverse - np.eye(60)
    h = np.random.default_rng(0).normal(size=(4, 60))
    assert carry_covariance(coarse, w) == pytest.approx(fine)
    assert interpolation_covariance(w, coarse)(h) == pytest.approx(h @ residual @ fine @ residual.T @ h.T, rel=1e-3)


class Closure:
    """Draws a sonde and a model about one truth, with the errors that the budget states, and simulates both."""

    def __init__(self):
        self.config, self.random = config(), np.random.default_rng(2019)
        plain = sounding()
        p, t, q = plain.pressure_hpa, plain.temperature_k, plain.specific_humidity
        relative = q * p / 0.622 / saturation_pressure_hpa(t)
        self.profile = grid_sounding(
            replace(
                plain,
                u_temperature_k=split(3000, 0.1, 0.05, 0.04),
                u_relative_humidity=split(3000, 0.03 * relative, 0.0, 0.03 * relative),
                u_pressure_hpa=split(3000, 1e-5 * p, 0.0, 1e-3 * p),
                surface=SurfaceObservation(1013.0, 294.2, 0.76),
            ),
            self.config.options.gridding,
        )
        self.column = column(levels("L137"))
        band = generic_background().band(52)
        self.roots = [
            np.linalg.cholesky(b.at(self.column.pressure_hpa) + 1e-9 * np.eye(137))
            for b in (band.temperature, band.ln_humidity)
        ]
        self.surface_sigma = np.sqrt(np.diag(band.surface))

    def sonde_error(self, u):
        flight, product = self.random.normal(size=2)
        return (
            u.uncorrelated * self.random.normal(size=u.total.size)
            + u.within_flight * flight
            + u.between_flights * product
        )

    def difference(self):
        model, atms = self.config.forward_model, self.config.instruments["ATMS"]
        t_error, q_error = (root @ self.random.normal(size=137) for root in self.roots)
        t_2m, q_2m, skin, surface = self.surface_sigma * self.random.normal(size=4)
        drawn = replace(
            self.column,
            temperature_k=self.column.temperature_k + t_error,
            specific_humidity=self.column.specific_humidity * np.exp(q_error),
            temperature_2m_k=self.column.temperature_2m_k + t_2m,
            specific_humidity_2m=self.column.specific_humidity_2m * np.exp(q_2m),
            skin_temperature_k=self.column.skin_temperature_k + skin,
            surface_pressure_hpa=1013.0 + surface,
        )
        simulated = simulate_pair(pair_up(self.profile, drawn, CLEAN, self.config), atms, self.config)
        scene, errors = simulated.sonde.scene, simulated.sonde.errors
        pressure = scene.pressure_hpa + self.sonde_error(errors.pressure_hpa)
        above = np.append(True, pressure[1:] < pressure[0])
        measured = replace(
            scene,
            pressure_hpa=pressure[above],
            temperature_k=(scene.temperature_k + self.sonde_error(errors.temperature_k))[above],
            specific_humidity=(scene.specific_humidity + self.sonde_error(errors.specific_humidity))[above],
            ozone_vmr=scene.ozone_vmr[above],
        )
        return simulated.model.tb_k - model.simulate(atms, measured).tb_k


@pytest.fixture(scope="module")
def closure():
    world = Closure()
    inputs = LaunchInputs(world.profile, ("ATMS",), (FiledColumn(world.column, ()),))
    (comparison,) = process_launch(inputs, world.config).comparisons
    return np.array([world.difference() for _ in range(1500)]), total_covariance(comparison.parts)


@pytest.mark.parametrize(
    ("channels", "tolerance"), [([8, 9, 10, 11, 12], 0.1), ([8, 9, 10, 11, 12, 18, 19, 20, 21, 22], 0.2)]
)
def test_closure_of_the_reduced_chi_square(closure, channels, tolerance):
    index = np.array(channels) - 1
    about_mean = closure[0][:, index] - closure[0][:, index].mean(axis=0)
    inverse = np.linalg.inv(closure[1][np.ix_(index, index)])
    reduced = np.einsum("pi,ij,pj->p", about_mean, inverse, about_mean).mean() / index.size
    print(f"mean reduced chi-square of {channels}: {reduced:.3f}")
    assert reduced == pytest.approx(1.0, abs=tolerance)


def test_closure_of_the_shares_within_one_and_two_sigma(closure):
    index = np.r_[7:12, 17:22]
    k = np.abs(closure[0][:, index]) / deviations(closure[1])[index]
    print(f"within k=1: {(k < 1).mean(axis=0).round(3)}; k=2: {(k < 2).mean(axis=0).round(3)}")
    assert (k < 1).mean(axis=0) == pytest.approx(0.68, abs=0.04)
    assert (k < 2).mean(axis=0) == pytest.approx(0.95, abs=0.04)
    print(f"mean difference in ATMS 18 to 22, which docs/methods.md gives: {closure[0][:, 17:].mean():.2f} K")

"""The regression and its budget, on synthetic collocations."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from sondematch.processor.intercalibration.band import Band
from sondematch.processor.intercalibration.budget import uncertainty_k
from sondematch.processor.intercalibration.collocations import Collocations, Process
from sondematch.processor.intercalibration.correction import Comparands
from sondematch.processor.intercalibration.fitting import intercalibrate
from sondematch.processor.intercalibration.options import CorrectionOptions, Mode
from tests.support.corrections import radiance, temperature

WAVENUMBER, OFFSET, SLOPE = 930.0, 0.8, 0.99
BAND = Band(9, "IR108", WAVENUMBER, 286.0)


def planted(days, each_day, scenes_k=(230, 300), noise=0.3):
    random, count = np.random.default_rng(1), days * each_day
    scenes, std = radiance(random.uniform(*scenes_k, count), WAVENUMBER), noise * random.uniform(0.5, 2, count)
    monitored = OFFSET + SLOPE * scenes + std * random.standard_normal(count)
    return Collocations(BAND, np.arange(count) // each_day, scenes, monitored, std**2)


def fitted(collocations, **options):
    return intercalibrate(Comparands("A", "B", "C"), [collocations], CorrectionOptions(**options)).channels[0]


def true_bias_k(tb_k):
    return temperature(OFFSET + SLOPE * radiance(tb_k, WAVENUMBER), WAVENUMBER) - tb_k


def numpy_fit(data, chosen=slice(None), shift=0.0):
    weights = data.variance[chosen] ** -0.5
    return np.polyfit(data.reference[chosen], (data.monitored + shift)[chosen], 1, w=weights, cov="unscaled")


@pytest.mark.parametrize(("mode", "last_day"), [(Mode.REANALYSIS, 34), (Mode.NEAR_REAL_TIME, 20)])
def test_a_window_is_numpys_weighted_fit_of_its_own_days(mode, last_day):
    data = planted(50, 10)
    found, chosen = fitted(data, mode=mode), (data.day >= 6) & (data.day <= last_day)
    (slope, offset), covariance = numpy_fit(data, chosen)
    assert (found.pairs[20], found.offset[20], found.slope[20]) == pytest.approx((chosen.sum(), offset, slope))
    assert found.covariance[20] == pytest.approx([covariance[1, 1], covariance[0, 1], covariance[0, 0]])


def test_a_planted_slope_and_offset_are_recovered():
    found = fitted(planted(30, 1000), mode=Mode.WHOLE_PERIOD)
    u_offset, _, u_slope = np.sqrt(np.abs(found.covariance[0]))
    assert abs(found.offset[0] - OFFSET) < 3 * u_offset < 0.02
    assert abs(found.slope[0] - SLOPE) < 3 * u_slope < 0.0003
    for tb_k in (240.0, 286.0):
        assert abs(found.bias_k(tb_k)[0] - true_bias_k(tb_k)) < 3 * found.u_quoted_k(tb_k)[0]
    assert found.corrected(OFFSET + SLOPE * 80.0) == pytest.approx(80.0, abs=0.01)


def test_the_monte_carlo_covers_the_truth_at_its_stated_rate():
    """2000 windows that share no pair, each with enough for a sum of uniform errors to be near normal.

    The weights know of a small part of the errors only, as in the report.
    """
    data, random = planted(2000, 60), np.random.default_rng(2)
    processes = (Process("noise", "random", data.variance**0.5), Process("scene", "random", 2.0, "uniform"))
    data = replace(data, monitored=data.monitored + random.uniform(-2, 2, data.day.size), processes=processes)
    found = fitted(data, window_days=0, draws=200)
    for tb_k in (235.0, 286.0):
        error_k = np.abs(found.bias_k(tb_k) - true_bias_k(tb_k))
        ratio = error_k / found.u_budget_k("random", tb_k)
        # Each margin is three standard errors.
        assert np.sqrt(np.mean(ratio**2)) == pytest.approx(1, abs=0.047)
        assert np.mean(ratio < 1) == pytest.approx(0.683, abs=0.031)
        assert np.mean(ratio < 1.96) == pytest.approx(0.95, abs=0.015)
        assert np.mean(error_k < 1.96 * found.u_quoted_k(tb_k)) < 0.6


def test_a_systematic_part_is_the_change_of_a_refit():
    data = planted(1, 200)
    size = 0.002 * data.reference - 0.05
    found = fitted(replace(data, processes=(Process("gain", "systematic", size),)))
    change = numpy_fit(data, shift=size)[0] - numpy_fit(data)[0]
    for tb_k in (220.0, 286.0):
        per_k = (radiance(tb_k + 0.01, WAVENUMBER) - radiance(tb_k - 0.01, WAVENUMBER)) / 0.02
        expected_k = abs(np.polyval(change, radiance(tb_k, WAVENUMBER))) / per_k
        assert found.u_budget_k("systematic", tb_k) == pytest.approx(expected_k, rel=1e-6)
    assert np.isnan(found.u_budget_k("random")).all()
    assert np.isnan(found.u_budget_k()).all()


def test_the_seed_fixes_the_monte_carlo():
    data = replace(planted(3, 20), processes=(Process("noise", "random", 1.0),))
    first, again, other = (fitted(data, seed=seed).u_budget_k("random")[0] for seed in (0, 0, 1))
    assert first == again != other


def test_a_noisy_reference_flattens_the_slope_by_what_the_budget_says():
    data = planted(1, 40_000)
    noisy = data.reference + 4.0 * np.random.default_rng(3).standard_normal(data.day.size)
    process = Process("sonde", "random", 4.0, on_reference=True)
    found = fitted(replace(data, reference=noisy, processes=(process,)), draws=20)
    (dilution,) = (part for part in found.parts if part.name == "regression_dilution")
    error_k = found.bias_k(295.0) - true_bias_k(295.0)
    assert -error_k == pytest.approx(uncertainty_k(dilution.covariance, BAND, 295.0), rel=0.15)
    assert -error_k > 5 * found.u_budget_k("random", 295.0)


def test_scatter_that_the_processes_do_not_explain_is_told():
    data = planted(1, 2000)
    data = replace(data, processes=(Process("noise", "random", data.variance**0.5 / 3),))
    result = intercalibrate(Comparands("A", "B", "C"), [data], CorrectionOptions(draws=20))
    assert result.channels[0].excess_scatter == pytest.approx(3, rel=0.05)
    assert "too small" in result.notes[0]


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (planted(1, 9), "too few pairs: 9 of 10"),
        (planted(1, 1), "too few pairs: 1 of 10"),
        (planted(1, 500, scenes_k=(286, 286)), "too narrow"),
        (planted(1, 500, scenes_k=(285, 287), noise=0.01), "too narrow"),
        (planted(1, 500, scenes_k=(280, 290), noise=5.0), "too narrow"),
        (replace(planted(1, 50), monitored=200 - planted(1, 50).monitored), "does not rise"),
    ],
)
def test_what_gives_no_slope_is_null_with_a_reason(data, reason):
    found = fitted(replace(data, processes=(Process("noise", "random", 1.0), Process("gain", "systematic", 1.0))))
    assert reason in found.reasons[0]
    assert np.isnan([found.slope, found.offset, found.bias_k(), found.u_quoted_k(), found.u_budget_k()]).all()


def test_chosen_dates_keep_their_whole_windows():
    data = planted(50, 10)
    found = fitted(data, first_date=date(1970, 1, 21), last_date=date(1970, 1, 25), every_days=2)
    assert found.slope == pytest.approx(fitted(data).slope[[20, 22, 24]], rel=1e-12)

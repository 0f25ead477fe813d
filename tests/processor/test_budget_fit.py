"""The budget fit on synthetic differences with planted factors, drawn from the covariances of real pairs."""

from dataclasses import replace

import numpy as np
import pytest

from sondematch.processor.budget_fit.fitting import fit_budget
from sondematch.processor.budget_fit.likelihood import Flights
from sondematch.processor.errors import InputError
from tests.support.perfect_models import differences, real_pairs, with_its_model

PLANTED = np.array([0.7, 1.4, 2.0, 0.8])
OF_PART = {"T_rs": 0, "P_rs": 0, "q_rs": 1, "T_m": 2, "T_m_int": 2, "q_m": 3, "q_m_int": 3}


@pytest.fixture(scope="module")
def comparisons():
    return differences([with_its_model(each) for each in real_pairs()[::4]])[1]


def drawn(comparisons, seed, channels=(8, 9, 10, 11, 12, 18, 19, 20, 21, 22), tails=None):
    rng, made = np.random.default_rng(seed), []
    for each in comparisons:
        covariance = sum(
            part.random * (PLANTED[OF_PART[part.name]] if part.name in OF_PART else 1) ** 2 for part in each.parts
        )
        error_k = rng.multivariate_normal(np.zeros(22), covariance + 0.005**2 * np.eye(22), method="cholesky")
        if tails:
            error_k *= np.sqrt((tails - 2) / rng.chisquare(tails))
        made.append(replace(each, tb_source_k=each.sonde.tb_k + 0.3 + error_k))
    counted = np.array([each.usable & np.isin(each.sonde.channels, channels) for each in made])
    return Flights.of(made, counted, np.arange(len(made))).take(counted.any(axis=1))


@pytest.mark.parametrize("tails", [None, 6], ids=["normal", "heavy tails"])
def test_planted_factors_are_recovered_within_their_intervals(comparisons, tails):
    fits = [fit_budget(drawn(comparisons, seed, tails=tails)) for seed in range(15)]
    covered = np.array([(fit.low <= PLANTED) & (fit.high >= PLANTED) for fit in fits])
    assert covered.mean() >= 0.88
    assert np.mean([fit.factors for fit in fits], axis=0) == pytest.approx(PLANTED, rel=0.08)
    assert np.mean([fit.chi_square_after for fit in fits]) == pytest.approx(1.0, abs=0.06)


def test_it_says_what_the_channels_cannot_tell(comparisons):
    fit = fit_budget(drawn(comparisons[5:6] * 100, 0, channels=[9]))
    assert "cannot tell it from model temperature" in fit.remarks[0]
    assert fit.factors[0] == fit.factors[2]
    assert all("barely see it" in fit.remarks[place] and fit.factors[place] == 1 for place in (1, 3))


def test_too_few_flights_are_refused(comparisons):
    with pytest.raises(InputError, match="needs 30 usable flights"):
        fit_budget(drawn(comparisons[:20], 0))

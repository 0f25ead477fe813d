import numpy as np
import pytest

from sondematch.processor.atmosphere.gaps import long_steps
from sondematch.processor.atmosphere.grid import GRID_HPA
from sondematch.processor.options.processing import GriddingOptions
from tests.support.model_levels import model_levels_hpa


def test_the_grid_spans_the_atmosphere_in_278_levels():
    assert GRID_HPA.shape == (278,)
    assert GRID_HPA[0] > 1050
    assert GRID_HPA[-1] == 0.008
    assert (np.diff(GRID_HPA) < 0).all()


@pytest.mark.parametrize("name", ["L137", "L91", "L70"])
def test_a_grid_level_lies_between_any_two_model_levels(name):
    assert np.diff(np.searchsorted(GRID_HPA[::-1], model_levels_hpa(name))).min() >= 1


@pytest.mark.parametrize("name", ["L137", "L91", "L70"])
def test_no_step_of_a_real_models_levels_counts_as_a_hole(name):
    assert not long_steps(model_levels_hpa(name)[::-1], GriddingOptions()).any()

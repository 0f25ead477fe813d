import numpy as np
import pytest

from sondematch.processor.calibration.lines import allan_deviation, averaged, line_numbers, target_temperature_k


def average(views):
    return averaged(views, quietest=1.0, resolution=1.0)


def noise(lines=400, seed=0):
    return 10 * np.random.default_rng(seed).normal(size=(lines, 4, 1))


def test_the_average_has_the_weights_1_2_3_4_3_2_1():
    views = noise()
    expected = np.convolve(views.mean(axis=1)[:, 0], [1, 2, 3, 4, 3, 2, 1], "valid") / 16
    result = average(views)
    np.testing.assert_allclose(result.mean[3:-3, 0], expected)
    assert np.flatnonzero(result.partial).tolist() == [0, 1, 2, 397, 398, 399]
    assert result.u_mean[0] / result.u_mean[3] == pytest.approx((30**0.5 / 10) / (44**0.5 / 16))


def test_the_allan_deviation_is_of_300_lines_and_ignores_a_slow_drift():
    views = noise(1000) * np.where(np.arange(1000) < 500, 1, 3)[:, None, None] + np.arange(1000)[:, None, None]
    deviation, _ = allan_deviation(np.diff(views, axis=0, prepend=np.nan))
    assert deviation[700, 0] == pytest.approx(np.sqrt((np.diff(views[549:850], axis=0) ** 2).mean() / 2))
    assert deviation[[200, 800], 0] == pytest.approx([10, 30], rel=0.06)


@pytest.mark.parametrize("together", [0.0, 20.0])
def test_the_stated_noise_is_the_real_scatter_whether_or_not_a_lines_views_err_together(together):
    result = average(noise(20000) + together * np.random.default_rng(1).normal(size=(20000, 1, 1)))
    assert np.sqrt((result.u_mean**2).mean()) == pytest.approx(result.mean.std(), rel=0.03)
    assert not result.jump.any()


def test_a_spike_is_left_out_of_both_the_mean_and_the_noise():
    views = noise()
    clean = average(views)
    views[100, 2] += 500
    views[200] -= 3000
    result = average(views)
    assert np.abs(result.mean - clean.mean).max() < 4
    np.testing.assert_allclose(result.view_noise, clean.view_noise, rtol=0.02)
    assert result.partial[[100, 203]].all()
    assert result.u_mean[200] / result.u_mean[210] == pytest.approx((28**0.5 / 12) / (44**0.5 / 16), rel=0.02)
    assert not result.jump.any()


def test_every_average_that_spans_a_change_of_gain_is_marked():
    views = noise()
    views[200:] += 400
    result = average(views)
    assert np.flatnonzero(result.jump).tolist() == list(range(197, 203))
    assert result.view_noise.max() < 11


def test_lines_follow_the_clock_and_no_average_bridges_a_long_gap():
    time_s = np.array([0.0, 8.1, 23.9, np.nan, 23.9, 8000.0, 16.0])
    assert line_numbers(time_s, 8.0).tolist() == [0, 1, 3, -1, -1, 10, 2]


def test_thermometers_are_screened_and_weighted():
    readings = np.array(
        [
            [290.2, 290.0, 290.0, 290.0, 290.0],
            [317.3, 290.0, 290.1, 290.0, 290.1],
            [290.0, 290.0, 290.4, 290.0, np.nan],
            [290.0, 290.0, 0.0, 0.0, 0.0],
        ]
    )
    temperature_k, kept = target_temperature_k(readings, np.array([2.0, 1, 1, 1, 1]))
    np.testing.assert_allclose(temperature_k, [290 + 0.4 / 6, 290.05, 290.0, np.nan])
    assert kept.sum(axis=1).tolist() == [5, 4, 3, 2]

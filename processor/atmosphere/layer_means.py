"""Means of a profile over layers, and values on the grid that keep those means.

Between its levels a profile is what the forward model takes it to be: T and ln q are linear in ln p. Pressures fall
along each array.
"""

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.vertical import Stencil
from sondematch.processor.options.processing import GriddingOptions

_ADJUSTMENTS = 5
"""Each at least halves what a layer's mean still lacks, where the profile is not very steep."""
_OVERSHOOT = 0.15
"""How far a value may leave the range of the original around it, as a share of that range. With none, rounded corners
lose enough water to add 0.01 K at 183 GHz."""
_NO_CHANGE = 1e-30
"""Stands for zero in (exp(x) - 1) / x, whose limit there is 1."""


def _mean_between(lower: Floats, upper: Floats, humidity: bool) -> Floats:
    """Of a value that runs linearly from `lower` to `upper`; for humidity, of the exponential of that."""
    if not humidity:
        return (lower + upper) / 2
    change = upper - lower
    change[change == 0.0] = _NO_CHANGE
    growth = np.expm1(change) / change
    return np.asarray(np.exp(lower) * growth)


def layer_means(
    pressure_hpa: Floats, values: Floats, bottom_hpa: Floats, top_hpa: Floats, *, humidity: bool = False
) -> Floats:
    """The mean over ln p of a profile in each layer. A layer is cut where the profile ends.

    Args:
        pressure_hpa: (level,), at least two.
        values: (..., level), none of them NaN. With `humidity`, specific humidity in kg/kg.
        bottom_hpa, top_hpa: (layer,). Layers may overlap. One without depth gets the profile's value there.

    Returns:
        (..., layer), in the unit of `values`. For humidity it is the mean of q, not of ln q, so it counts the water.
    """
    height = -np.log(pressure_hpa)
    linear = np.log(values) if humidity else values
    between_levels = (height[1:] - height[:-1]) * _mean_between(linear[..., :-1], linear[..., 1:], humidity)
    up_to_level = np.zeros(linear.shape)
    between_levels.cumsum(axis=-1, out=up_to_level[..., 1:])

    edges = np.minimum(np.maximum(-np.log([bottom_hpa, top_hpa]), height[0]), height[-1])
    below = np.minimum(height.searchsorted(edges, side="right") - 1, height.size - 2)
    rise = edges - height[below]
    at_level = linear[..., below]
    at_edge = at_level + (linear[..., below + 1] - at_level) * rise / (height[below + 1] - height[below])
    up_to_edge = up_to_level[..., below] + rise * _mean_between(at_level, at_edge, humidity)

    depth = edges[1] - edges[0]
    at_bottom = np.exp(at_edge[..., 0, :]) if humidity else at_edge[..., 0, :].copy()
    in_layer = up_to_edge[..., 1, :] - up_to_edge[..., 0, :]
    return np.asarray(np.divide(in_layer, depth, out=at_bottom, where=depth > 1e-9))


def _allowed_range(pressure_hpa: Floats, values: Floats, grid_hpa: Floats, gridded: Floats) -> tuple[Floats, Floats]:
    """For each inner grid level, the range of the profile between the level's two neighbours, a little widened."""
    lowest, highest = np.minimum(gridded[:-1], gridded[1:]), np.maximum(gridded[:-1], gridded[1:])
    inside = (pressure_hpa < grid_hpa[0]) & (pressure_hpa > grid_hpa[-1])
    step = np.searchsorted(-grid_hpa, -pressure_hpa[inside]) - 1
    np.minimum.at(lowest, step, values[inside])
    np.maximum.at(highest, step, values[inside])
    lowest, highest = np.minimum(lowest[:-1], lowest[1:]), np.maximum(highest[:-1], highest[1:])
    widening = np.minimum((highest / lowest) ** _OVERSHOOT, 1 + _OVERSHOOT)
    return lowest / widening, highest * widening


def _conserving(
    pressure_hpa: Floats, values: Floats, grid_hpa: Floats, interpolated: Floats, known: Mask, *, humidity: bool = False
) -> Floats:
    """Values on the grid whose own interpolated profile holds as much heat, or water, in each layer as the original.

    Samples miss whatever lies between the grid's levels. Plain layer means do not cure that, since the forward model
    interpolates ln q between them and so loses water again. So each level is corrected, in turns, by what the layer
    around it still lacks. It barely leaves the range of the original between its two neighbours, so that a sharp
    step makes no spike.

    Args:
        pressure_hpa, values: (level,), the original, without NaN. Temperature in K, or specific humidity in kg/kg.
        grid_hpa, interpolated: (grid level,), the original interpolated to the grid, without NaN.
        known: (grid level,), False in long gaps and beyond the original's ends. Those levels, their neighbours and the
            two ends keep their interpolated values.
    """
    inner = known[:-2] & known[1:-1] & known[2:]
    if pressure_hpa.size < 2 or not inner.any():
        return interpolated
    bounds_hpa = np.sqrt(grid_hpa[:-1] * grid_hpa[1:])
    wanted = layer_means(pressure_hpa, values, bounds_hpa[:-1], bounds_hpa[1:], humidity=humidity)
    lowest, highest = _allowed_range(pressure_hpa, values, grid_hpa, interpolated)
    steps = np.log(grid_hpa[:-1] / grid_hpa[1:])
    share_below = steps[:-1] / (steps[:-1] + steps[1:])
    share_above = 1 - share_below

    gridded = interpolated.copy()
    inner_values = gridded[1:-1]
    for _ in range(_ADJUSTMENTS):
        linear = np.log(gridded) if humidity else gridded
        at_bounds = (linear[:-1] + linear[1:]) / 2
        lower_half = _mean_between(at_bounds[:-1], linear[1:-1], humidity)
        upper_half = _mean_between(linear[1:-1], at_bounds[1:], humidity)
        held = share_below * lower_half + share_above * upper_half
        corrected = inner_values * wanted / held if humidity else inner_values + wanted - held
        np.copyto(inner_values, np.minimum(np.maximum(corrected, lowest), highest), where=inner)
    return gridded


def to_grid(
    pressure_hpa: Floats,
    values: Floats,
    grid_hpa: Floats,
    known: Mask,
    options: GriddingOptions,
    *,
    humidity: bool = False,
) -> Floats:
    """A profile's temperature or humidity on the grid. Sondes and models both go this way, so equal ones stay equal.

    It is interpolated (Carminati et al. 2019, Eq. 9), and with the method `conserve` adjusted as `_conserving` says.
    """

    def interpolated(to_hpa: Floats) -> Floats:
        stencil = Stencil.between(pressure_hpa, to_hpa, options.weights)
        return stencil.apply_to_humidity(values) if humidity else stencil.apply(values)

    on_grid = interpolated(grid_hpa)
    if options.method != "conserve":
        return on_grid
    if options.weights == "log":
        return _conserving(pressure_hpa, values, grid_hpa, on_grid, known, humidity=humidity)
    # With the paper's weights the profile is not straight in ln p, so its course between far levels is spelt out.
    close_hpa = np.union1d(pressure_hpa, grid_hpa)[::-1]
    return _conserving(close_hpa, interpolated(close_hpa), grid_hpa, on_grid, known, humidity=humidity)

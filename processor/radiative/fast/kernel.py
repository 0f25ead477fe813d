"""The compiled kernel of the fast model: Tb and its Jacobians, for a block of eight frequencies at a time.

It solves the same equations as `transfer.py`, which has them in plain NumPy and is the easier place to start. At one
frequency, the radiance that reaches space is

    I = I_air + t_s (ε B(T_skin) + (1 - ε) I_sky)

where I_air is what the air emits to space, t_s the surface transmittance, ε the emissivity, B Planck's function and
I_sky the downwelling radiance at the surface. Radiances are in K, and all include a constant hf/2k (see
`layers.planck_source`), which `_to_channels` takes off again. The Jacobians come from the adjoint of that calculation:
one pass back through the layers gives the derivatives for all levels. `radiate` calls the steps in order.

Conventions:

- `levels` is the (level, column) array of `levels.tabulate_levels`, from the ground up. Layer i lies between level i,
  its bottom, and level i + 1, its top.
- A `Lanes` value is one number for each frequency of the block. `load` and `store` read and write one as a row of a
  flat array.
- `by_x` is the derivative of Tb with respect to x.
"""

import math

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.radiative.fast.compiler import part
from sondematch.processor.radiative.fast.lanes import Lanes, all_above, filled, load, store, transpose
from sondematch.processor.radiative.fast.layers import Coefficients, attenuate, extinction, log_mean, planck_source
from sondematch.processor.radiative.fast.levels import (
    GIVEN,
    LN_LENGTH_PER_KM,
    LN_P,
    LN_SCALE_PER_LN_Q,
    PER_T,
    PRESSURE,
    SCALE_KM,
    SHARE,
    T,
)
from sondematch.processor.radiative.fast.table import LANES, P_CELLS, T_CELLS
from sondematch.processor.radiative.transfer import COSMIC_K, KELVIN_PER_GHZ

_UNSEEN_DEPTH = 25.0
"""Air that lies deeper than this optical depth from space adds nothing to Tb, and is left out."""

# Rows of `work`, which has _ROWS of them for each level. The first four describe the level, until `_ascend` overwrites
# them with the derivatives of Tb by ln k, T, ln q and ln p. The others describe the layer above the level.
_K = 0  # The extinction k: slant optical depth per unit of ln p.
_K_T = 1  # dk / dT
_K_Q = 2  # dk / d ln q
_K_P = 3  # dk / d ln p
_DEPTH = 4  # The slant optical depth τ.
_LAYER_TRANSMITTANCE = 5  # exp(-τ)
_EXCESS = 6  # (exp(τ) - 1 - τ) / τ²
_SKEW = 7  # (k_bottom - k_top) / (k_bottom + k_top)
_PER_SUM = 8  # 1 / (k_bottom + k_top)
_TO_SPACE = 9  # The transmittance from the layer's top to space.
_DOWNWELLING = 10  # The downwelling radiance at the layer's top.
_ROWS = 11

# Rows of `block_values`, which depend on the frequency but not on the level.
_QUANTUM = 0  # hf/k, in K.
_SECANT = 1  # Of the zenith angle.
_EMISSIVITY = 2
_COSMIC = 3  # The radiance of the cosmic background.
_RADIANCE = 4  # The radiance I that reaches space.
_TRANSMITTANCE = 5  # From the surface to space.
_RADIANCE_BY_SKIN = 6  # dI / dT_skin
_RADIANCE_BY_EMISSIVITY = 7  # dI / dε
_GAIN = 8  # d(the channel's Tb) / dI, which includes the frequency's weight.

TB, TRANSMITTANCE, BY_SKIN, BY_EMISSIVITY = range(4)
"""Rows of `by_channel`: Tb, the surface transmittance, and the derivatives of Tb by skin temperature and emissivity."""


@part
def _absorb(
    table: Coefficients, block: int, has_ozone: bool, levels: Floats, secant: Lanes, work: Floats, jacobians: bool
) -> int:
    """Step 1: the extinction k on each level, from the top down, and its derivatives if `jacobians` is set.

    Returns:
        The lowest level that matters: the first at which a rough sum of the optical depth from space exceeds
        `_UNSEEN_DEPTH` at every frequency of the block, or else 0, the surface.
    """
    depth_from_space = filled(0.0)
    above = len(levels) - 1
    for i in range(above, -1, -1):
        k, k_t, k_q, k_p = extinction(table, block * P_CELLS * T_CELLS, has_ozone, levels, i, secant)
        store(work, i * _ROWS + _K, k)
        if jacobians:
            store(work, i * _ROWS + _K_T, k_t)
            store(work, i * _ROWS + _K_Q, k_q)
            store(work, i * _ROWS + _K_P, k_p)
        depth_from_space = depth_from_space + k * (levels[i, LN_P] - levels[above, LN_P])
        above = i
        if all_above(depth_from_space, _UNSEEN_DEPTH):
            return i
    return 0


@part
def _attenuate(levels: Floats, lowest: int, work: Floats) -> None:
    """Step 2: the optical depth τ and the transmittance exp(-τ) of each layer above `lowest`.

    The extinction is exponential in ln p within a layer, so τ is the layer's thickness in ln p times the logarithmic
    mean of k at its two levels:

        τ = Δln p (k_bottom - k_top) / ln(k_bottom / k_top)
    """
    # In these loops no layer depends on another, so the CPU can overlap the divisions of successive layers.
    for i in range(lowest, len(levels) - 1):
        at = i * _ROWS
        k_bottom = load(work, at + _K)
        k_top = load(work, at + _ROWS + _K)
        per_sum = 1.0 / (k_bottom + k_top)
        skew = (k_bottom - k_top) * per_sum
        store(work, at + _PER_SUM, per_sum)
        store(work, at + _SKEW, skew)
        half_thickness = 0.5 * (levels[i, LN_P] - levels[i + 1, LN_P])
        store(work, at + _DEPTH, half_thickness * (k_bottom + k_top) * log_mean(skew))
    for i in range(lowest, len(levels) - 1):
        transmittance, excess = attenuate(load(work, i * _ROWS + _DEPTH))
        store(work, i * _ROWS + _LAYER_TRANSMITTANCE, transmittance)
        store(work, i * _ROWS + _EXCESS, excess)


@part
def _descend(levels: Floats, lowest: int, block_values: Floats, work: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """Step 3: the transfer equation, dI/dτ = B - I, integrated layer by layer from space down to `lowest`.

    A layer of optical depth τ and transmittance t emits

        E_up   = (1 - t) B_top    + (B_bottom - B_top) (F + S)
        E_down = (1 - t) B_bottom - (B_bottom - B_top) (F - S)

    F = (1 - t) / τ - t is the weight of the layer's far side if B is linear in τ. S = (1 - t) skew / 6 corrects that,
    to first order, for B being linear in ln p instead. Then I_air is the sum of E_up times the transmittance from
    each layer's top to space, and the downwelling radiance follows I_bottom = t I_top + E_down.

    Returns:
        The surface transmittance t_s, which is zero if `lowest` is above the surface; the downwelling radiance I_sky at
        `lowest`; and the radiance I_air that the air emits to space.
    """
    quantum_squared = load(block_values, _QUANTUM) * load(block_values, _QUANTUM)
    to_space = filled(1.0)
    downwelling = load(block_values, _COSMIC)
    air_radiance = filled(0.0)
    planck_top = planck_source(quantum_squared, levels[-1, T], levels[-1, PER_T])[0]
    for i in range(len(levels) - 2, lowest - 1, -1):
        at = i * _ROWS
        planck_bottom = planck_source(quantum_squared, levels[i, T], levels[i, PER_T])[0]
        store(work, at + _TO_SPACE, to_space)
        store(work, at + _DOWNWELLING, downwelling)

        transmittance = load(work, at + _LAYER_TRANSMITTANCE)
        absorptance = 1.0 - transmittance
        contrast = planck_bottom - planck_top
        far_weight = load(work, at + _DEPTH) * load(work, at + _EXCESS) * transmittance
        skew_weight = absorptance * load(work, at + _SKEW) * (1.0 / 6.0)

        emitted_up = absorptance * planck_top + contrast * (far_weight + skew_weight)
        air_radiance = air_radiance + to_space * emitted_up
        transmitted_down = downwelling * transmittance
        emitted_down = absorptance * planck_bottom - contrast * (far_weight - skew_weight)
        downwelling = transmitted_down + emitted_down
        to_space = to_space * transmittance
        planck_top = planck_bottom
    return (filled(0.0) if lowest else to_space), downwelling, air_radiance


@part
def _to_channels(block_values: Floats, weight: Floats, channel: Ints, block: int, by_channel: Floats) -> None:
    """Step 4: turns each frequency's radiance into Tb, and adds it with its weight to its channel in `by_channel`.

    The inverse of Planck's function is Tb = x / ln(1 + x / I), with x = hf/k, and its slope is Tb² / (I (I + x)). That
    slope times the weight is left in the row `_GAIN`, from which the adjoint starts.
    """
    for lane in range(LANES):
        node_weight = weight[block * LANES + lane]
        column = channel[block * LANES + lane]
        quantum = block_values[_QUANTUM * LANES + lane]
        radiance = block_values[_RADIANCE * LANES + lane] - quantum / 2.0
        tb = quantum / math.log1p(quantum / radiance)
        gain = node_weight * tb * tb / (radiance * (radiance + quantum))
        block_values[_GAIN * LANES + lane] = gain
        by_channel[TB, column] += node_weight * tb
        by_channel[TRANSMITTANCE, column] += node_weight * block_values[_TRANSMITTANCE * LANES + lane]
        by_channel[BY_SKIN, column] += gain * block_values[_RADIANCE_BY_SKIN * LANES + lane]
        by_channel[BY_EMISSIVITY, column] += gain * block_values[_RADIANCE_BY_EMISSIVITY * LANES + lane]


@part
def _store_level_derivatives(work: Floats, at: int, by_k: Lanes, by_t: Lanes, by_ln_p: Lanes) -> None:
    """Replaces a level's k and its derivatives with those of Tb by ln k, T, ln q and ln p, by the chain rule.

    `by_t` and `by_ln_p` are the effects that do not act through k: on Planck's function, and on the layers' thickness.
    """
    store(work, at + _K, by_k * load(work, at + _K))
    store(work, at + _K_T, by_k * load(work, at + _K_T) + by_t)
    store(work, at + _K_Q, by_k * load(work, at + _K_Q))
    store(work, at + _K_P, by_k * load(work, at + _K_P) + by_ln_p)


@part
def _ascend(
    levels: Floats, lowest: int, block_values: Floats, work: Floats, upwelling: Lanes, reflected: Lanes
) -> None:
    """Step 5: the adjoint of steps 2 and 3, from `lowest` up. Leaves each level's derivatives of Tb in `work`.

    With U the derivative of Tb by a layer's E_up, and D that by its E_down (see `_descend`), the layer enters Tb as

        U (t I_up + E_up) + D (t I_down + E_down)

    where I_up enters at its bottom and I_down at its top. This is differentiated by τ, the skew and the two values of
    B, and from there by k, T and ln p at the two levels. A level's derivative is the sum from the layers on each side.

    Args:
        upwelling: The radiance that leaves the surface, in K.
        reflected: The share of the downwelling radiance at the surface that reaches space, t_s (1 - ε).
    """
    quantum_squared = load(block_values, _QUANTUM) * load(block_values, _QUANTUM)
    gain = load(block_values, _GAIN)
    planck_bottom, planck_slope_bottom = planck_source(quantum_squared, levels[lowest, T], levels[lowest, PER_T])
    by_down = gain * reflected
    # What the layer below has contributed to the derivatives at this layer's bottom.
    by_k_below = filled(0.0)
    by_planck_below = filled(0.0)
    by_ln_p_below = filled(0.0)
    for i in range(lowest, len(levels) - 1):
        at = i * _ROWS
        thickness = levels[i, LN_P] - levels[i + 1, LN_P]
        planck_top, planck_slope_top = planck_source(quantum_squared, levels[i + 1, T], levels[i + 1, PER_T])

        # The layer, as steps 2 and 3 had it.
        transmittance = load(work, at + _LAYER_TRANSMITTANCE)
        excess = load(work, at + _EXCESS)
        skew = load(work, at + _SKEW)
        mean_k = 0.5 * (load(work, at + _K) + load(work, at + _ROWS + _K))
        log_mean_ratio = log_mean(skew)
        by_up = gain * load(work, at + _TO_SPACE)
        absorptance = 1.0 - transmittance
        contrast = planck_bottom - planck_top
        far_weight = load(work, at + _DEPTH) * excess * transmittance
        skew_weight = absorptance * skew * (1.0 / 6.0)

        # By τ. A deeper layer replaces more of the radiance that enters it with its own, and changes F and S.
        skew_factor = (by_up + by_down) * contrast * (1.0 / 6.0)
        replacement = by_up * (planck_top - upwelling) + by_down * (planck_bottom - load(work, at + _DOWNWELLING))
        through_far_weight = (by_up - by_down) * contrast * (1.0 - excess)
        by_depth = transmittance * (replacement + through_far_weight + skew_factor * skew)

        # By k at the two levels, which sets τ and the skew. d skew / dk is (±1 - skew) / (k_bottom + k_top).
        log_mean_slope = skew * (-2.0 / 3.0 - skew * skew * (16.0 / 45.0))
        by_skew = skew_factor * absorptance + by_depth * thickness * mean_k * log_mean_slope
        by_k_difference = by_skew * load(work, at + _PER_SUM)
        by_k_sum = by_depth * log_mean_ratio * (0.5 * thickness) - by_k_difference * skew

        by_thickness = by_depth * log_mean_ratio * mean_k
        by_planck_bottom = (by_up - by_down) * far_weight + (by_up + by_down) * skew_weight + by_down * absorptance
        _store_level_derivatives(
            work,
            at,
            by_k_below + by_k_sum + by_k_difference,
            (by_planck_below + by_planck_bottom) * planck_slope_bottom,
            by_ln_p_below + by_thickness,
        )

        # This layer's top is the next one's bottom.
        by_k_below = by_k_sum - by_k_difference
        by_planck_below = (by_up + by_down) * absorptance - by_planck_bottom
        by_ln_p_below = 0.0 - by_thickness  # Lanes have no unary minus.
        transmitted_up = upwelling * transmittance
        emitted_up = absorptance * planck_top + contrast * (far_weight + skew_weight)
        upwelling = transmitted_up + emitted_up
        by_down = by_down * transmittance
        planck_bottom = planck_top
        planck_slope_bottom = planck_slope_top
    highest = (len(levels) - 1) * _ROWS
    _store_level_derivatives(work, highest, by_k_below, by_planck_below * planck_slope_bottom, by_ln_p_below)


@part
def _gather(levels: Floats, lowest: int, work: Floats, on_scene_levels: Floats, count: int) -> None:
    """Step 6: adds the effect of height to the derivatives, and carries them from thin levels to the scene's levels.

    A layer's geopotential thickness is Δln p times the mean of the scale heights at its two levels. Making it thicker
    lifts all the air above into weaker gravity, where a unit of ln p is a longer path.

    A level that was interpolated a `share` of the way from one of the scene's levels to the next gives that share of
    its derivatives to the upper one, and the rest to the lower.

    Args:
        on_scene_levels: Receives 3 × `count` rows: the derivatives by T, then by ln q, then by p in hPa.
        count: The number of the scene's levels, padded to a multiple of LANES.
    """
    zero = filled(0.0)
    by_height = zero  # Of lifting this level and all above it by 1 km.
    # Sums over the thin levels since the last of the scene's levels, and the part of each that belongs to that one.
    total_t = total_q = total_p = zero
    upper_t = upper_q = upper_p = zero
    upper_hpa = 1.0
    thickness_above = 0.0
    scale_above_km = 0.0
    for i in range(len(levels) - 1, -1, -1):
        at = i * _ROWS
        below = i - 1 if i else 0
        thickness_below = levels[below, LN_P] - levels[i, LN_P]
        scale_below_km = 0.5 * (levels[below, SCALE_KM] + levels[i, SCALE_KM]) if i else 0.0

        # The layer above lifts only the higher levels, so it comes before this level joins `by_height`.
        through_layer_above = by_height * thickness_above
        by_t = by_q = zero
        by_ln_p = by_height * scale_above_km
        if i >= lowest:
            by_height = by_height + load(work, at + _K) * levels[i, LN_LENGTH_PER_KM]
            by_t = load(work, at + _K_T)
            by_q = load(work, at + _K_Q)
            by_ln_p = by_ln_p + load(work, at + _K_P)
        by_ln_scale = (through_layer_above + by_height * thickness_below) * (0.5 * levels[i, SCALE_KM])
        by_t = by_t + by_ln_scale * levels[i, PER_T]
        by_q = by_q + by_ln_scale * levels[i, LN_SCALE_PER_LN_Q]
        by_ln_p = by_ln_p - by_height * scale_below_km
        thickness_above = thickness_below
        scale_above_km = scale_below_km

        share = levels[i, SHARE]
        row = int(levels[i, GIVEN])
        total_t = total_t + by_t
        total_q = total_q + by_q
        total_p = total_p + by_ln_p
        if share > 0.0:
            upper_t = upper_t + share * by_t
            upper_q = upper_q + share * by_q
            upper_p = upper_p + share * by_ln_p
            continue

        # This is one of the scene's own levels.
        store(on_scene_levels, row, total_t - upper_t)
        store(on_scene_levels, row + count, total_q - upper_q)
        store(on_scene_levels, row + 2 * count, (total_p - upper_p) * (1.0 / levels[i, PRESSURE]))
        if i < len(levels) - 1 and levels[i + 1, SHARE] > 0.0:
            row_t = row + 1
            row_q = row + 1 + count
            row_p = row + 1 + 2 * count
            store(on_scene_levels, row_t, load(on_scene_levels, row_t) + upper_t)
            store(on_scene_levels, row_q, load(on_scene_levels, row_q) + upper_q)
            store(on_scene_levels, row_p, load(on_scene_levels, row_p) + upper_p * (1.0 / upper_hpa))
        upper_hpa = levels[i, PRESSURE]
        total_t = total_q = total_p = zero
        upper_t = upper_q = upper_p = zero


@part
def _to_profiles(on_scene_levels: Floats, channel: Ints, block: int, profiles: Floats) -> None:
    """Step 7: adds each frequency's Jacobians to those of its channel in `profiles`.

    A row of `on_scene_levels` is one level at eight frequencies, but a row of `profiles` is eight levels of one
    channel. So each square of eight rows is transposed first.
    """
    squares = profiles.shape[2] // LANES
    for variable in range(3):
        for square in range(squares):
            first = (variable * squares + square) * LANES
            transpose(on_scene_levels, first)
            for lane in range(LANES):
                row = (variable * profiles.shape[1] + channel[block * LANES + lane]) * squares + square
                store(profiles, row, load(profiles, row) + load(on_scene_levels, first + lane))


def space_needed(levels: int) -> int:
    """The length of the array `space` that `radiate` needs for that many thin levels."""
    block_rows = _GAIN + 1
    alignment_rows = 1
    jacobian_rows = 3 * (levels + LANES)
    return (alignment_rows + block_rows + levels * _ROWS + jacobian_rows) * LANES


def radiate(
    table: Coefficients,
    has_ozone: Mask,
    frequency_ghz: Floats,
    weight: Floats,
    channel: Ints,
    levels: Floats,
    zenith_deg: Floats,
    emissivity: Floats,
    skin_k: float,
    by_channel: Floats,
    profiles: Floats,
    space: Floats,
) -> None:
    """Tb and Jacobians of one scene in every channel, by the equation at the head of this module.

    The results are added to `by_channel` and `profiles`, so both must start as zeros. No index is checked.

    Args:
        table: The coefficients of absorption, (block, cell, term, lane). This and the next four are a `table.Table`.
        has_ozone: Whether any frequency of a block is near an ozone line, (block,).
        frequency_ghz: The frequencies, or nodes, (block × LANES,).
        weight: Each node's weight in its channel's Tb.
        channel: The position of each node's channel in the instrument.
        levels: The scene on thin layers, (level, column), from `levels.tabulate_levels`.
        zenith_deg: The satellite's zenith angle at the surface, (channel,).
        emissivity: The surface's emissivity, (channel,).
        skin_k: The skin temperature.
        by_channel: Output, (4, channel), with the rows TB (K), TRANSMITTANCE, BY_SKIN (K/K) and BY_EMISSIVITY (K).
        profiles: Output, (3, channel, level of the scene): the derivatives of Tb by T (K/K), ln q (K) and p (K/hPa).
            The levels are padded to a multiple of LANES. With no levels, these Jacobians are not computed.
        space: Scratch memory, at least `space_needed(len(levels))` long.
    """
    count = profiles.shape[2]
    # Start on a multiple of 64 bytes, so that each row fills one cache line.
    block_values = space[-np.int64(space.ctypes.data) % 64 // 8 :]
    work = block_values[(_GAIN + 1) * LANES :]
    on_scene_levels = block_values[(_GAIN + 1 + len(levels) * _ROWS) * LANES :]
    for row in range(3 * count):
        store(on_scene_levels, row, filled(0.0))

    for block in range(len(has_ozone)):
        for lane in range(LANES):
            node = block * LANES + lane
            quantum = KELVIN_PER_GHZ * frequency_ghz[node]
            block_values[_QUANTUM * LANES + lane] = quantum
            block_values[_SECANT * LANES + lane] = 1.0 / math.cos(math.radians(zenith_deg[channel[node]]))
            block_values[_EMISSIVITY * LANES + lane] = emissivity[channel[node]]
            block_values[_COSMIC * LANES + lane] = quantum / math.expm1(quantum / COSMIC_K) + quantum / 2.0

        # With a constant flag the compiler makes two copies, and drops the derivatives from the second.
        if count:
            lowest = _absorb(table, block, has_ozone[block], levels, load(block_values, _SECANT), work, True)
        else:
            lowest = _absorb(table, block, has_ozone[block], levels, load(block_values, _SECANT), work, False)
        _attenuate(levels, lowest, work)
        surface_transmittance, sky, air_radiance = _descend(levels, lowest, block_values, work)

        # The surface emits ε B(T_skin), and reflects 1 - ε of the sky's radiance.
        quantum_squared = load(block_values, _QUANTUM) * load(block_values, _QUANTUM)
        planck_skin, planck_slope_skin = planck_source(quantum_squared, skin_k, 1.0 / skin_k)
        surface_emissivity = load(block_values, _EMISSIVITY)
        leaving_surface = sky + surface_emissivity * (planck_skin - sky)
        store(block_values, _RADIANCE, air_radiance + surface_transmittance * leaving_surface)
        store(block_values, _TRANSMITTANCE, surface_transmittance)
        store(block_values, _RADIANCE_BY_EMISSIVITY, surface_transmittance * (planck_skin - sky))
        store(block_values, _RADIANCE_BY_SKIN, surface_transmittance * surface_emissivity * planck_slope_skin)
        _to_channels(block_values, weight, channel, block, by_channel)

        if count:
            reflected = surface_transmittance * (1.0 - surface_emissivity)
            _ascend(levels, lowest, block_values, work, leaving_surface, reflected)
            _gather(levels, lowest, work, on_scene_levels, count)
            _to_profiles(on_scene_levels, channel, block, profiles)

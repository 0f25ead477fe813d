"""Compiled: Tb and its Jacobians by the adjoint of the transfer, a block of frequencies at a time."""

import math

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.radiative.fast.compiler import part
from sondematch.processor.radiative.fast.lanes import Lanes, all_above, filled, load, store, transpose
from sondematch.processor.radiative.fast.layers import Coefficients, attenuate, extinction, log_mean, source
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
"""Below this optical depth from space nothing is computed."""

# Rows of the work space that the way down leaves for the way up: of a level, and of the layer above it.
_K, _K_T, _K_Q, _K_P, _DEPTH, _PASSED, _EXCESS, _SKEW, _PER_SUM, _SEEN, _SKY, _ROWS = range(12)
# The way up overwrites the first four with the derivatives of Tb by ln of the extinction, T, ln q and ln p.

# Rows of a block's own values.
_QUANTUM, _SECANT, _EMISSIVITY, _COSMIC, _RADIANCE, _TRANSMITTANCE, _BY_SKIN, _BY_EMISSIVITY, _GAIN = range(9)

TB, TRANSMITTANCE, BY_SKIN, BY_EMISSIVITY = range(4)
"""Rows of the result for channels."""


@part
def _absorb(
    table: Coefficients, block: int, has_ozone: bool, levels: Floats, secant: Lanes, work: Floats, keep: bool
) -> int:
    """Extinction from the top down. Returns the lowest level that space sees."""
    depth, above = filled(0.0), len(levels) - 1
    for i in range(above, -1, -1):
        k, k_t, k_q, k_p = extinction(table, block * P_CELLS * T_CELLS, has_ozone, levels, i, secant)
        store(work, i * _ROWS + _K, k)
        if keep:
            store(work, i * _ROWS + _K_T, k_t)
            store(work, i * _ROWS + _K_Q, k_q)
            store(work, i * _ROWS + _K_P, k_p)
        depth, above = depth + k * (levels[i, LN_P] - levels[above, LN_P]), i
        if all_above(depth, _UNSEEN_DEPTH):
            return i
    return 0


@part
def _attenuate(levels: Floats, lowest: int, work: Floats) -> None:
    """A loop of its own, with no recurrence, lets the processor overlap the divisions of successive layers."""
    for i in range(lowest, len(levels) - 1):
        at = i * _ROWS
        bottom, top = load(work, at + _K), load(work, at + _ROWS + _K)
        per_sum = 1.0 / (bottom + top)
        skew = (bottom - top) * per_sum
        store(work, at + _PER_SUM, per_sum)
        store(work, at + _SKEW, skew)
        store(work, at + _DEPTH, (0.5 * (levels[i, LN_P] - levels[i + 1, LN_P])) * (bottom + top) * log_mean(skew))
    for i in range(lowest, len(levels) - 1):
        passed, excess = attenuate(load(work, i * _ROWS + _DEPTH))
        store(work, i * _ROWS + _PASSED, passed)
        store(work, i * _ROWS + _EXCESS, excess)


@part
def _descend(levels: Floats, lowest: int, own: Floats, work: Floats) -> tuple[Lanes, Lanes, Lanes]:
    """The surface's transmittance, the sky's radiance there, and what the air sends to space."""
    quantum_squared = load(own, _QUANTUM) * load(own, _QUANTUM)
    seen, sky, emitted = filled(1.0), load(own, _COSMIC), filled(0.0)
    top = source(quantum_squared, levels[-1, T], levels[-1, PER_T])[0]
    for i in range(len(levels) - 2, lowest - 1, -1):
        bottom, at = source(quantum_squared, levels[i, T], levels[i, PER_T])[0], i * _ROWS
        store(work, at + _SEEN, seen)
        store(work, at + _SKY, sky)
        passed = load(work, at + _PASSED)
        absorbed, contrast = 1.0 - passed, bottom - top
        far = load(work, at + _DEPTH) * load(work, at + _EXCESS) * passed
        lean = absorbed * load(work, at + _SKEW) * (1.0 / 6.0)
        emitted = emitted + seen * (absorbed * top + contrast * (far + lean))
        sky, seen, top = sky * passed + (absorbed * bottom - contrast * (far - lean)), seen * passed, bottom
    return (filled(0.0) if lowest else seen), sky, emitted


@part
def _close_level(work: Floats, at: int, by_k: Lanes, by_t: Lanes, by_ln_p: Lanes) -> None:
    store(work, at + _K, by_k * load(work, at + _K))
    store(work, at + _K_T, by_k * load(work, at + _K_T) + by_t)
    store(work, at + _K_Q, by_k * load(work, at + _K_Q))
    store(work, at + _K_P, by_k * load(work, at + _K_P) + by_ln_p)


@part
def _ascend(levels: Floats, lowest: int, own: Floats, work: Floats, rising: Lanes, reflected: Lanes) -> None:
    """`rising` is the radiance that leaves the surface, and `reflected` the share of the sky's that reaches space."""
    quantum_squared, gain = load(own, _QUANTUM) * load(own, _QUANTUM), load(own, _GAIN)
    bottom, slope = source(quantum_squared, levels[lowest, T], levels[lowest, PER_T])
    down, by_k, by_source, by_ln_p = gain * reflected, filled(0.0), filled(0.0), filled(0.0)
    for i in range(lowest, len(levels) - 1):
        at, thickness = i * _ROWS, levels[i, LN_P] - levels[i + 1, LN_P]
        top, slope_top = source(quantum_squared, levels[i + 1, T], levels[i + 1, PER_T])
        passed, excess, skew = load(work, at + _PASSED), load(work, at + _EXCESS), load(work, at + _SKEW)
        mean, shape = 0.5 * (load(work, at + _K) + load(work, at + _ROWS + _K)), log_mean(skew)
        up, absorbed, contrast = gain * load(work, at + _SEEN), 1.0 - passed, bottom - top
        far, lean = load(work, at + _DEPTH) * excess * passed, absorbed * skew * (1.0 / 6.0)
        tilt = (up + down) * contrast * (1.0 / 6.0)
        replaced = up * (top - rising) + down * (bottom - load(work, at + _SKY))
        by_depth = passed * (replaced + (up - down) * contrast * (1.0 - excess) + tilt * skew)
        shape_slope = skew * (-2.0 / 3.0 - skew * skew * (16.0 / 45.0))
        by_skew = (tilt * absorbed + by_depth * thickness * mean * shape_slope) * load(work, at + _PER_SUM)
        by_both, by_thickness = by_depth * shape * (0.5 * thickness) - by_skew * skew, by_depth * shape * mean
        by_bottom = (up - down) * far + (up + down) * lean + down * absorbed
        _close_level(work, at, by_k + by_both + by_skew, (by_source + by_bottom) * slope, by_ln_p + by_thickness)
        by_k, by_source, by_ln_p = by_both - by_skew, (up + down) * absorbed - by_bottom, 0.0 - by_thickness
        rising, down = rising * passed + (absorbed * top + contrast * (far + lean)), down * passed
        bottom, slope = top, slope_top
    _close_level(work, (len(levels) - 1) * _ROWS, by_k, by_source * slope, by_ln_p)


@part
def _gather(levels: Floats, lowest: int, work: Floats, given: Floats, count: int) -> None:
    """From the thin layers to the scene's levels, adding that a deeper layer lifts all above it into weaker gravity."""
    lifted, zero = filled(0.0), filled(0.0)
    to_t, to_q, to_p, next_t, next_q, next_p = zero, zero, zero, zero, zero, zero
    above_thickness, above_scale, next_hpa = 0.0, 0.0, 1.0
    for i in range(len(levels) - 1, -1, -1):
        at, below = i * _ROWS, i - 1 if i else 0
        thickness = levels[below, LN_P] - levels[i, LN_P]
        scale = 0.5 * (levels[below, SCALE_KM] + levels[i, SCALE_KM]) if i else 0.0
        by_ln_scale, by_t, by_q, by_p = lifted * above_thickness, zero, zero, lifted * above_scale
        if i >= lowest:
            lifted = lifted + load(work, at + _K) * levels[i, LN_LENGTH_PER_KM]
            by_t, by_q, by_p = load(work, at + _K_T), load(work, at + _K_Q), by_p + load(work, at + _K_P)
        by_ln_scale = (by_ln_scale + lifted * thickness) * (0.5 * levels[i, SCALE_KM])
        by_t, by_q = by_t + by_ln_scale * levels[i, PER_T], by_q + by_ln_scale * levels[i, LN_SCALE_PER_LN_Q]
        by_p, share, row = by_p - lifted * scale, levels[i, SHARE], int(levels[i, GIVEN])
        above_thickness, above_scale = thickness, scale
        to_t, to_q, to_p = to_t + by_t, to_q + by_q, to_p + by_p
        if share > 0.0:
            next_t, next_q, next_p = next_t + share * by_t, next_q + share * by_q, next_p + share * by_p
            continue
        store(given, row, to_t - next_t)
        store(given, row + count, to_q - next_q)
        store(given, row + 2 * count, (to_p - next_p) * (1.0 / levels[i, PRESSURE]))
        if i < len(levels) - 1 and levels[i + 1, SHARE] > 0.0:
            store(given, row + 1, load(given, row + 1) + next_t)
            store(given, row + 1 + count, load(given, row + 1 + count) + next_q)
            store(given, row + 1 + 2 * count, load(given, row + 1 + 2 * count) + next_p * (1.0 / next_hpa))
        next_hpa = levels[i, PRESSURE]
        to_t, to_q, to_p, next_t, next_q, next_p = zero, zero, zero, zero, zero, zero


@part
def _to_channels(own: Floats, weight: Floats, channel: Ints, block: int, by_channel: Floats) -> None:
    """Inverts Planck's function, and leaves in `own` the channel's Tb per unit of each lane's radiance."""
    for lane in range(LANES):
        share, column = weight[block * LANES + lane], channel[block * LANES + lane]
        quantum = own[_QUANTUM * LANES + lane]
        radiance = own[_RADIANCE * LANES + lane] - quantum / 2.0
        tb = quantum / math.log1p(quantum / radiance)
        own[_GAIN * LANES + lane] = gain = share * tb * tb / (radiance * (radiance + quantum))
        by_channel[TB, column] += share * tb
        by_channel[TRANSMITTANCE, column] += share * own[_TRANSMITTANCE * LANES + lane]
        by_channel[BY_SKIN, column] += gain * own[_BY_SKIN * LANES + lane]
        by_channel[BY_EMISSIVITY, column] += gain * own[_BY_EMISSIVITY * LANES + lane]


@part
def _to_profiles(given: Floats, channel: Ints, block: int, profiles: Floats) -> None:
    squares = profiles.shape[2] // LANES
    for kind in range(3):
        for square in range(squares):
            first = (kind * squares + square) * LANES
            transpose(given, first)
            for lane in range(LANES):
                row = (kind * profiles.shape[1] + channel[block * LANES + lane]) * squares + square
                store(profiles, row, load(profiles, row) + load(given, first + lane))


def space_needed(levels: int) -> int:
    """The size of the work space for that many rows of levels."""
    return (_GAIN + 2 + levels * _ROWS + 3 * (levels + LANES)) * LANES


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
    """Adds to `by_channel` and, unless it has no levels, to `profiles`: (T, ln q or p; channel; level).

    The levels of `profiles` are padded to a multiple of LANES.
    """
    count = profiles.shape[2]
    own = space[-np.int64(space.ctypes.data) % 64 // 8 :]  # So that each row fills one cache line.
    work, given = own[(_GAIN + 1) * LANES :], own[(_GAIN + 1 + len(levels) * _ROWS) * LANES :]
    for row in range(3 * count):
        store(given, row, filled(0.0))
    for block in range(len(has_ozone)):
        for lane in range(LANES):
            node = block * LANES + lane
            own[_QUANTUM * LANES + lane] = quantum = KELVIN_PER_GHZ * frequency_ghz[node]
            own[_SECANT * LANES + lane] = 1.0 / math.cos(math.radians(zenith_deg[channel[node]]))
            own[_EMISSIVITY * LANES + lane] = emissivity[channel[node]]
            own[_COSMIC * LANES + lane] = quantum / math.expm1(quantum / COSMIC_K) + quantum / 2.0
        if count:
            lowest = _absorb(table, block, has_ozone[block], levels, load(own, _SECANT), work, True)
        else:
            lowest = _absorb(table, block, has_ozone[block], levels, load(own, _SECANT), work, False)
        _attenuate(levels, lowest, work)
        seen, sky, emitted = _descend(levels, lowest, own, work)
        skin, skin_slope = source(load(own, _QUANTUM) * load(own, _QUANTUM), skin_k, 1.0 / skin_k)
        rising = sky + load(own, _EMISSIVITY) * (skin - sky)
        store(own, _RADIANCE, emitted + seen * rising)
        store(own, _TRANSMITTANCE, seen)
        store(own, _BY_EMISSIVITY, seen * (skin - sky))
        store(own, _BY_SKIN, seen * load(own, _EMISSIVITY) * skin_slope)
        _to_channels(own, weight, channel, block, by_channel)
        if count:
            _ascend(levels, lowest, own, work, rising, seen * (1.0 - load(own, _EMISSIVITY)))
            _gather(levels, lowest, work, given, count)
            _to_profiles(given, channel, block, profiles)

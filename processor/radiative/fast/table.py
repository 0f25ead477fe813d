"""The fast model's table: absorption at an instrument's selected frequencies, as polynomials in ln p and ln T.

The range of ln p and ln T is divided into rectangular cells. In each, the absorption over the pressure, in Np/km per
hPa, is

    A + x B + x² C + x³ E + ozone D

where x is the vapour's share of the pressure and ozone is a volume mixing ratio. A, B, C and D are cubics in the two
coordinates of the cell, and E is linear. All are fitted by least squares to `absorption.py`, at 4 × 4 points of the
cell. `layers.extinction` evaluates them.
"""

from dataclasses import asdict, dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.atmosphere.humidity import saturation_pressure_hpa
from sondematch.processor.instruments import Instrument
from sondematch.processor.radiative.absorption import Air, moist_np_km, ozone_np_km_per_vmr
from sondematch.processor.radiative.fast.cache import Arrays, cached_arrays, fingerprint
from sondematch.processor.radiative.fast.selection import select_nodes
from sondematch.processor.radiative.passbands import require_passbands
from sondematch.processor.radiative.spectroscopy import rosenkranz_2019

LANES = 8
"""Frequencies in a block, which the kernel works on at once."""

LN_P_FIRST, LN_P_STEP, P_CELLS = float(np.log(0.0043)), 0.25, 50  # to 1153 hPa
LN_T_FIRST, LN_T_STEP, T_CELLS = float(np.log(140.0)), 0.1, 9  # to 344 K

DRY, WET, WET_SQUARED, WET_CUBED, OZONE, TERMS = 0, 10, 20, 30, 33, 43
"""Where each polynomial's coefficients begin."""

# Powers of the pressure and temperature coordinates, each of which runs from -1 to 1 across a cell.
_POWERS = ((0, 0), (1, 0), (0, 1), (0, 2), (0, 3), (1, 1), (1, 2), (2, 0), (2, 1), (3, 0))
_SAMPLES = np.array([-1.0, -0.5, 0.5, 1.0])
_VAPOUR_SAMPLES = np.array([1e-4, 0.3, 0.85])

_INPUTS = (
    *(f"data/{name}.csv" for name in ("water_lines", "oxygen_lines", "ozone_lines", "standard_atmospheres")),
    *(f"radiative/{name}.py" for name in ("absorption", "passbands", "path", "spectroscopy", "transfer")),
    *("radiative/fast/selection.py", "radiative/fast/table.py", "atmosphere/humidity.py"),
)


@dataclass(frozen=True)
class Table:
    """One instrument's frequencies, or nodes, in blocks of LANES, with the absorption at each."""

    coefficients: NDArray[np.float32]
    """(block, cell, term, lane). Cells are numbered by pressure and then by temperature, both rising."""
    has_ozone: Mask
    """(block,): whether any of its frequencies is near an ozone line."""
    frequency_ghz: Floats
    """(node,), where node = block × LANES + lane."""
    weight: Floats
    """(node,): the weight in its channel's Tb. Zero for the copies that fill the last block."""
    channel: Ints
    """(node,): the position of its channel in the instrument."""


def _sample_axis(first: float, step: float, cells: int) -> Floats:
    """The pressures or temperatures at which absorption is sampled: four to a cell, with the edges shared.

    `first` and `step` are in the logarithm, but the result is in hPa or K.
    """
    within = (np.arange(cells)[:, None] + (_SAMPLES[:-1] + 1.0) / 2.0).ravel()
    return np.asarray(np.exp(first + step * np.append(within, cells)))


_PRESSURE, _TEMPERATURE = np.meshgrid(
    _sample_axis(LN_P_FIRST, LN_P_STEP, P_CELLS), _sample_axis(LN_T_FIRST, LN_T_STEP, T_CELLS), indexing="ij"
)
_VAPOUR_SPAN = np.clip(1.5 * saturation_pressure_hpa(_TEMPERATURE) / _PRESSURE, 0.02, 0.08)


def _by_cell(samples: Floats) -> Floats:
    """From (pressure, temperature, ...) to (cell, sample, ...)."""
    windows = sliding_window_view(samples, (4, 4), axis=(0, 1))[::3, ::3]
    return np.moveaxis(windows.reshape(P_CELLS * T_CELLS, *samples.shape[2:], 16), -1, 1)


MOST_VAPOUR: Floats = _by_cell(_VAPOUR_SPAN).max(axis=1)
"""For each cell, the largest x that its polynomials hold for: well past saturation, up to 50 g/kg."""


@cache
def _basis() -> Floats:
    """The ten terms of a cubic at a cell's 16 sample points, as (sample, term)."""
    return np.array([np.outer(_SAMPLES**of_p, _SAMPLES**of_t).ravel() for of_p, of_t in _POWERS]).T


def _fit_vapour(per_vapour: list[Floats]) -> Floats:
    """Fits B + x C + x² E in every cell. The driest samples count most, since most air is near them.

    Args:
        per_vapour: For each of `_VAPOUR_SAMPLES`, the absorption that the vapour adds, over x and over the pressure, as
            (cell, sample, frequency).

    Returns:
        The coefficients of B, C and E, as (cell, 10 + 10 + 3, frequency).
    """
    basis = _basis()
    weights = (10.0, 1.0, 1.0)
    fitted = []
    for cell, span in enumerate(_by_cell(_VAPOUR_SPAN)):
        # For a well-conditioned fit, x is in units of the cell's largest.
        shares = [(share * span / span.max())[:, None] for share in _VAPOUR_SAMPLES]
        design = [w * np.hstack([basis, x * basis, x**2 * basis[:, :3]]) for w, x in zip(weights, shares, strict=True)]
        values = [w * samples[cell] for w, samples in zip(weights, per_vapour, strict=True)]
        scaled = np.linalg.pinv(np.vstack(design)) @ np.vstack(values)
        fitted.append(scaled / np.repeat(span.max() ** np.arange(3), [10, 10, 3])[:, None])
    return np.array(fitted)


def _fit(f: Floats) -> Floats:
    """The coefficients of A, B, C, E and D at the frequencies `f` in GHz, as (cell, term, frequency)."""
    spectroscopy = rosenkranz_2019()
    p, t = _PRESSURE.ravel(), _TEMPERATURE.ravel()

    def per_hpa_by_cell(absorption: Floats) -> Floats:
        return _by_cell((absorption / p[:, None]).reshape(*_PRESSURE.shape, len(f)))

    dry_air = Air(p, t, 0.0 * p)
    dry = moist_np_km(spectroscopy, dry_air, f)
    per_vapour = []
    for share in _VAPOUR_SAMPLES:
        x = share * _VAPOUR_SPAN.ravel()
        moist = moist_np_km(spectroscopy, Air(p, t, x * p), f)
        per_vapour.append(per_hpa_by_cell((moist - dry) / x[:, None]))
    wet = _fit_vapour(per_vapour)
    fit_cubic = np.linalg.pinv(_basis())
    ozone = ozone_np_km_per_vmr(spectroscopy, dry_air, f)
    return np.concatenate([fit_cubic @ per_hpa_by_cell(dry), wet, fit_cubic @ per_hpa_by_cell(ozone)], axis=1)


def _build(instrument: Instrument) -> Arrays:
    """Selects the instrument's frequencies, fits their absorption and packs them in blocks: the fields of a `Table`."""
    nodes = select_nodes(instrument)
    fitted = _fit(nodes.frequency_ghz)
    # The kernel works down a block until its most transparent frequency is opaque, so those of like opacity go
    # together. So do those near ozone lines, which spares the other blocks that term.
    cells = np.arange(P_CELLS) * T_CELLS + T_CELLS // 2
    opacity = np.exp(LN_P_STEP * np.arange(P_CELLS)) @ fitted[cells, DRY]
    order = np.lexsort((-opacity, fitted[:, OZONE].any(axis=0)))
    padded = np.pad(order, (0, -len(order) % LANES), mode="edge")
    blocks = np.moveaxis(fitted[..., padded].reshape(len(fitted), TERMS, -1, LANES), 2, 0)
    table = Table(
        coefficients=np.ascontiguousarray(blocks, dtype=np.float32),
        has_ozone=np.asarray(blocks[:, :, OZONE].any(axis=(1, 2))),
        frequency_ghz=nodes.frequency_ghz[padded],
        weight=np.pad(nodes.weight[order], (0, len(padded) - len(order))),
        channel=nodes.channel[padded],
    )
    return asdict(table)


def table_key(instrument: Instrument) -> str:
    """The table's name in the cache. It changes with the passbands, the spectroscopy and the code that makes it."""
    return fingerprint(_INPUTS, repr([(c.passband_centres_ghz, c.bandwidth_mhz) for c in instrument.channels]))


def absorption_table(instrument: Instrument) -> Table:
    """The instrument's table, from the user's cache. It is built there on first use, which takes seconds."""
    require_passbands(instrument)
    return Table(**cached_arrays(table_key(instrument), lambda: _build(instrument)))

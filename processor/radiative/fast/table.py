"""Absorption at an instrument's selected frequencies, as polynomials on cells of ln p and ln T.

In a cell, absorption over pressure is A + x B + x² C + x³ E + ozone D, with x the vapour's share of the pressure.
A, B, C and D are cubics in the two coordinates, and E is linear.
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
    coefficients: NDArray[np.float32]
    """(block, cell, term, lane)."""
    has_ozone: Mask
    """For each block."""
    frequency_ghz: Floats
    weight: Floats
    """Zero for the copies that fill the last block."""
    channel: Ints


def _sample_axis(first: float, step: float, cells: int) -> Floats:
    """Neighbouring cells share their edge."""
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
    return np.array([np.outer(_SAMPLES**of_p, _SAMPLES**of_t).ravel() for of_p, of_t in _POWERS]).T


def _fit_vapour(per_vapour: list[Floats]) -> Floats:
    """B, C and E by least squares. The driest samples count most, since most air is near them."""
    fitted, basis, weights = [], _basis(), (10.0, 1.0, 1.0)
    for cell, span in enumerate(_by_cell(_VAPOUR_SPAN)):
        shares = [(share * span / span.max())[:, None] for share in _VAPOUR_SAMPLES]
        design = [w * np.hstack([basis, x * basis, x**2 * basis[:, :3]]) for w, x in zip(weights, shares, strict=True)]
        values = [w * samples[cell] for w, samples in zip(weights, per_vapour, strict=True)]
        scaled = np.linalg.pinv(np.vstack(design)) @ np.vstack(values)
        fitted.append(scaled / np.repeat(span.max() ** np.arange(3), [10, 10, 3])[:, None])
    return np.array(fitted)


def _fit(f: Floats) -> Floats:
    """(cell, term, frequency)."""
    spectroscopy, p, t = rosenkranz_2019(), _PRESSURE.ravel(), _TEMPERATURE.ravel()

    def cells(values: Floats) -> Floats:
        return _by_cell((values / p[:, None]).reshape(*_PRESSURE.shape, len(f)))

    dry_air = Air(p, t, 0.0 * p)
    dry = moist_np_km(spectroscopy, dry_air, f)
    shares = [share * _VAPOUR_SPAN.ravel() for share in _VAPOUR_SAMPLES]
    wet = _fit_vapour([cells((moist_np_km(spectroscopy, Air(p, t, x * p), f) - dry) / x[:, None]) for x in shares])
    cubic = np.linalg.pinv(_basis())
    ozone = ozone_np_km_per_vmr(spectroscopy, dry_air, f)
    return np.concatenate([cubic @ cells(dry), wet, cubic @ cells(ozone)], axis=1)


def _build(instrument: Instrument) -> Arrays:
    nodes = select_nodes(instrument)
    fitted = _fit(nodes.frequency_ghz)
    # A block is followed down only as far as its clearest frequency sees, so alike frequencies go together.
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
    """Changes with the passbands, the spectroscopy and the code that turns them into a table."""
    return fingerprint(_INPUTS, repr([(c.passband_centres_ghz, c.bandwidth_mhz) for c in instrument.channels]))


def absorption_table(instrument: Instrument) -> Table:
    """From the user's cache, where it is built on first use."""
    require_passbands(instrument)
    return Table(**cached_arrays(table_key(instrument), lambda: _build(instrument)))

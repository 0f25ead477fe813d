"""The counts, thermometers and header constants of a NOAA level 1b file, and the file's own calibration of them.

Offsets are those of the NOAA KLM User's Guide. AMSU-A's have met real files, whose own calibration they reproduce.
Those of MHS and AMSU-B agree with FIDUCEO's readers but have met no file, so a constant that is zero or not plausible
counts as absent.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.satellites.level1b_records import Level1b, decode
from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.atmosphere.constants import inverse_planck_k
from sondematch.processor.calibration.counts import Counts, at_temperature
from sondematch.processor.calibration.harmonisation import plausible
from sondematch.processor.calibration.sounders import SOUNDERS
from sondematch.processor.options.calibration import CalibrationOptions

_INSTRUMENT_LIMITS_K = (250.0, 330.0)


@dataclass(frozen=True)
class _Housekeeping:
    prt_k: Floats
    instrument_k: Floats
    """(scan, channel), or (scan, 1)."""
    reference_k: Floats
    warm_target: Floats
    nonlinearity: Floats
    """These three are (channel, 3): at a low, a nominal and a high instrument temperature."""
    cold_space: Floats


def own_temperatures_k(records: Level1b) -> Floats:
    """(scan, view, channel): radiance is a0 + a1 C + a2 C² of the counts C. NaN where that is not positive."""
    a2, a1, a0 = records.coefficients.transpose(2, 0, 1)[:, :, np.newaxis]
    counts, wavenumber = records.earth_counts, records.wavenumber_per_cm
    radiance = a0 + counts * (a1 + counts * a2)
    radiance = np.where((radiance > 0) & (counts > 0), radiance, np.nan)
    planck_k = inverse_planck_k(wavenumber, radiance)
    return np.asarray((planck_k - records.band_offset_k) / records.band_slope)


def _polynomials(counts: Ints, words: Ints, scales: tuple[float, ...]) -> Floats:
    """One for each column of `counts`, with the lowest power first."""
    coefficients = words.reshape(-1, len(scales)) * scales
    return np.asarray((counts[..., np.newaxis] ** np.arange(float(len(scales))) * coefficients).sum(axis=-1))


def _amsu_a(records: Level1b, _: int) -> _Housekeeping:
    """Channels 9 to 14 take the constants of the primary oscillator. The instrument temperature is the RF shelf's."""
    header, scans, scales = records.header, records.scans, (1e-4, 1e-9, 1e-16, 1e-20)
    unit = list(SOUNDERS["AMSU-A"].channel_targets)
    prt = np.hstack([header.words(1536, "i4", 40), header.words(2112, "i4", 28)])
    shelf = np.hstack([header.words(1488, "i4", 8), header.words(2080, "i4", 4)])
    shelf_counts = np.hstack([scans.words(2048, "u2", 2), scans.words(2464, "u2")])
    corrections = header.words(264, "i2", 60).reshape(15, 4) / 1e3
    return _Housekeeping(
        prt_k=_polynomials(records.prt_counts, prt, scales),
        instrument_k=_polynomials(shelf_counts, shelf, scales)[:, unit],
        reference_k=header.words(216, "i2", 9).reshape(3, 3)[unit] / 1e2,
        warm_target=corrections[:, :3],
        nonlinearity=header.words(420, "i4", 45).reshape(15, 3) / 1e6,
        cold_space=corrections[:, 3],
    )


def _amsu_b(records: Level1b, _: int) -> _Housekeeping:
    header, scales = records.header, (1e-2, 1e-7, 1e-12, 1e-18)
    corrections = header.words(208, "i2", 20).reshape(5, 4) / 1e3
    return _Housekeeping(
        prt_k=_polynomials(records.prt_counts, header.words(560, "i2", 28), scales),
        instrument_k=_polynomials(records.scans.words(2688, "u2"), header.words(512, "i2", 4), scales),
        reference_k=header.words(196, "i2", 3).repeat(5, axis=0) / 1e2,
        warm_target=corrections[:, :3],
        nonlinearity=header.words(248, "i4", 15).reshape(5, 3) / 1e3,
        cold_space=corrections[:, 3],
    )


def _mhs(records: Level1b, space_view: int) -> _Housekeeping:
    """With the constants of oscillator A, and the thermometers as the file has already converted them."""
    header, scans, scales = records.header, records.scans, (1e-4, 1e-7, 1e-10, 1e-12, 1e-15)
    corrections = header.words(210, "i2", 35).reshape(5, 7) / 1e3
    return _Housekeeping(
        prt_k=scans.words(2768, "u4", 5) / 1e3,
        instrument_k=_polynomials(scans.words(2698, "u1"), header.words(588, "i4", 5), scales),
        reference_k=header.words(198, "i2", 3).repeat(5, axis=0) / 1e2,
        warm_target=corrections[:, :3],
        nonlinearity=header.words(280, "i4", 15).reshape(5, 3) / 1e8,
        cold_space=corrections[:, 3 + space_view],
    )


_HOUSEKEEPING: dict[str, Callable[[Level1b, int], _Housekeeping]] = {"AMSU-A": _amsu_a, "AMSU-B": _amsu_b, "MHS": _mhs}


def _within_limits(temperature_k: Floats) -> Floats:
    low, high = _INSTRUMENT_LIMITS_K
    return np.where((temperature_k >= low) & (temperature_k <= high), temperature_k, np.nan)


def _with_header_constants(counts: Counts, own: _Housekeeping) -> Counts:
    found = {"cold_space": np.where(own.cold_space != 0, own.cold_space, np.nan)}
    if (np.diff(_within_limits(own.reference_k)) > 0).all():
        nonlinearity = np.where(own.nonlinearity.any(axis=1, keepdims=True), own.nonlinearity, np.nan)
        found["warm_target"] = at_temperature(counts.instrument_k, own.reference_k, own.warm_target)
        found["nonlinearity"] = at_temperature(counts.instrument_k, own.reference_k, nonlinearity)
    for name, value in found.items():
        if plausible(name, value, counts.bands[0]):
            counts = counts.with_constant(name, value, "header")
    return counts


def read_counts(file: InputFile, options: CalibrationOptions) -> Counts:
    records = decode(file)
    own = _HOUSEKEEPING[records.instrument](records, options.space_view)
    instrument_k = np.broadcast_to(_within_limits(own.instrument_k), records.good.shape)
    unknown = np.isnan(instrument_k).all(axis=0).any()
    counts = Counts(
        platform=records.platform,
        sounder=SOUNDERS[records.instrument],
        time_s=records.time_s,
        scan_line=records.scan_line,
        latitude=records.latitude,
        longitude=records.longitude,
        zenith_deg=records.zenith_deg,
        good=records.good,
        earth=records.earth_counts.astype(np.float64),
        space=records.space_counts.astype(np.float64),
        warm=records.warm_counts.astype(np.float64),
        prt_k=own.prt_k,
        instrument_k=instrument_k,
        bands=np.array([records.wavenumber_per_cm, records.band_offset_k, records.band_slope]),
        own_tb_k=own_temperatures_k(records),
        notes=("the instrument's temperature is not known, so its nominal one is taken.",) if unknown else (),
    )
    return _with_header_constants(counts, own)

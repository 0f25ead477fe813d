"""The sources of error, or effects, and the uncertainty that each gives its term of the measurement equation.

They are those of FIDUCEO D2.2, Tables 2 to 5 and sections 4.6, A.4 and A.5.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.calibration.counts import COEFFICIENTS, Counts
from sondematch.processor.calibration.equation import Terms, nonlinearity_peak_k
from sondematch.processor.calibration.sounders import LAUNCH_YEARS, Sounder
from sondematch.processor.packaged import packaged_rows

CLASSES = ("independent", "structured", "common")
_CLASS_BY_LINES = {"random": 0, "bell 7": 1, "full": 2}
_ASSUMED_AGE_YEARS = 10.0
_YEAR_S = 365.25 * 86400


@dataclass(frozen=True)
class Effect:
    """One row of processor/data/calibration_effects.csv.

    The fields' names are also keys of the attribute `effects` in a calibrated NetCDF file.

    Attributes:
        effect: Its name.
        term: The field of `equation.Terms` that it makes uncertain; empty if none.
        correction: The correction that it belongs to, if any.
        case: Whether the row holds when that correction is "applied" or "skipped".
        platform, instrument: What the row is limited to; empty for all.
        size: One number, or one for each channel: a standard deviation, or a rectangular distribution's half-width.
        unit: The unit of `size`; `_standard_uncertainty` lists those that need converting.
        distribution: The shape of the error's distribution.
        pixels, lines, orbits, time, channels: How the error is correlated along each of these.
        source: The reference for the row, such as a table of D2.2.
    """

    effect: str
    term: str
    correction: str
    case: str
    platform: str
    instrument: str
    size: str
    unit: str
    distribution: str
    pixels: str
    lines: str
    orbits: str
    time: str
    channels: str
    source: str

    @property
    def kind(self) -> int:
        """Its place in CLASSES, which follows from its correlation between scan lines."""
        return _CLASS_BY_LINES[self.lines]

    def channel_correlation(self, sounder: Sounder) -> Floats:
        """(channel, channel): one between channels that share this error, and zero between others."""
        targets = np.array(sounder.channel_targets)
        groups = {"identity": np.arange(targets.size), "same target": targets, "ones": 0 * targets}[self.channels]
        return np.asarray(groups[:, np.newaxis] == groups, dtype=np.float64)


@dataclass(frozen=True)
class Size:
    """The standard uncertainty that an effect gives each of the terms that it moves together."""

    effect: Effect
    by_term: Mapping[str, Floats]


_HARMONISATION = Effect(
    "harmonisation", " ".join(COEFFICIENTS), "", "", "", "", "1", "supplied", "gaussian",
    "full", "full", "full", "full", "identity", "Section 5: the covariance that came with the coefficients",
)  # fmt: skip


def effects_of(platform: str, instrument: str) -> tuple[Effect, ...]:
    """The effects that apply to this instrument. A later row replaces an earlier one of the same effect and case."""
    rows = (Effect(**row) for row in packaged_rows("calibration_effects.csv"))
    own = (row for row in rows if row.platform in ("", platform) and row.instrument in ("", instrument))
    return tuple({(row.effect, row.case): row for row in own}.values())


def corrected(counts: Counts, correction: str) -> Mask:
    """For each channel, whether the correction is made."""
    return counts.has(correction) | (correction == "interference" and counts.interference_corrected)


def _age_years(counts: Counts) -> float:
    """The satellite's age at the middle of the file, for the effects that drift."""
    known = counts.time_s[np.isfinite(counts.time_s)]
    if counts.platform not in LAUNCH_YEARS or not known.size:
        return _ASSUMED_AGE_YEARS
    return max(1970 + float(np.median(known)) / _YEAR_S - LAUNCH_YEARS[counts.platform], 0.0)


def _in_force(effect: Effect, counts: Counts) -> Mask:
    """Whether an effect counts in each channel, given the corrections that were made there.

    A harmonised coefficient has its own covariance in place of the table's.
    """
    active = np.ones(counts.bands.shape[1], dtype=bool)
    if effect.correction:
        active = corrected(counts, effect.correction) == (effect.case == "applied")
    if effect.correction in COEFFICIENTS and counts.harmonisation is not None:
        index = COEFFICIENTS.index(effect.correction)
        active &= counts.harmonisation[:, index, index] == 0
    return active


def _standard_uncertainty(effect: Effect, counts: Counts, terms: Terms, noise: Mapping[str, Floats]) -> Floats:
    """The effect's size as a standard uncertainty, in the unit of its term."""
    to_term_unit: dict[str, Floats | float] = {
        "measured": noise.get(effect.term, np.nan),
        "share": getattr(terms, effect.term),
        "K/year": _age_years(counts),
        "K peak": 1 / nonlinearity_peak_k(terms.wavenumber_per_cm),
    }
    divisor = np.sqrt(3) if effect.distribution == "rectangular" else 1
    size = np.array(effect.size.split(), dtype=np.float64) / divisor
    return np.asarray(size * np.abs(to_term_unit.get(effect.unit, 1.0)))


def _harmonisation_sizes(covariance: Floats) -> list[Size]:
    """Splits the covariance of the harmonised coefficients, (channel, 3, 3), into three independent errors.

    Each is one eigenvector of the correlation matrix, and moves all three coefficients together.
    """
    u = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    scale = np.where(u > 0, u, 1.0)
    eigenvalues, vectors = np.linalg.eigh(covariance / scale[:, :, np.newaxis] / scale[:, np.newaxis])
    roots = u[:, :, np.newaxis] * vectors * np.sqrt(eigenvalues.clip(0.0))[:, np.newaxis]
    return [Size(_HARMONISATION, dict(zip(COEFFICIENTS, root, strict=True))) for root in roots.transpose(2, 1, 0)]


def sizes_of(counts: Counts, terms: Terms, noise: Mapping[str, Floats]) -> list[Size]:
    """The standard uncertainty that each effect in force gives to its term of the measurement equation.

    Args:
        counts: Tells the instrument, its age, and which corrections were made.
        terms: The equation's inputs, since some sizes are a share of their term.
        noise: The measured standard uncertainties, by term, as `inputs.Inputs` has them.

    Returns:
        A size for each effect, in its term's unit. It broadcasts to (scan, view, channel), and is zero in the channels
        where the effect does not count.
    """
    sizes = [
        Size(effect, {effect.term: _standard_uncertainty(effect, counts, terms, noise) * active})
        for effect in effects_of(counts.platform, counts.sounder.name)
        if effect.term and (active := _in_force(effect, counts)).any()
    ]
    return sizes + ([] if counts.harmonisation is None else _harmonisation_sizes(counts.harmonisation))

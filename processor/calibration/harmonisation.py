"""Harmonisation coefficients (D2.2, sections 3.1.5 and 5), fitted with radiosondes as the reference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.calibration.effects import CLASSES, Size
from sondematch.processor.calibration.equation import Measurement, Terms, nonlinearity_peak_k
from sondematch.processor.calibration.propagation import error_k
from sondematch.processor.errors import Skipped
from sondematch.processor.radiative.transfer import COSMIC_K

LARGEST_NONLINEARITY_K = 5.0
LIMITS = {"polarisation": (-0.05, 0.05), "cold_space": (0.5 - COSMIC_K, 10.0), "warm_target": (-5.0, 5.0)}
"""Assumptions: several times the largest known value of each."""

_SPARE_PAIRS = 4
_MOST_STEPS = 30
_CONVERGED_K = 1e-6
_WORST_CONDITION = 1e10


def plausible(name: str, value: Floats, wavenumber_per_cm: Floats) -> bool:
    """Whether every value of this correction is within its assumed limits. Channels are the last axis; NaN passes."""
    if name == "nonlinearity":
        return not (np.abs(value) * nonlinearity_peak_k(wavenumber_per_cm) > LARGEST_NONLINEARITY_K).any()
    return not ((value < LIMITS[name][0]) | (value > LIMITS[name][1])).any()


@dataclass(frozen=True)
class MatchedViews:
    """One channel of one overpass, before any harmonisation. Arrays are by view."""

    terms: Terms
    sizes: Sequence[Size]
    """Of the common effects."""


@dataclass(frozen=True)
class Pair:
    """One flight. Uncertainties are of the difference, in K."""

    views: MatchedViews
    tb_sonde_k: float
    u_random_k: float
    u_shared_k: Mapping[str, float]
    """Without the satellite's. Pairs share the errors that have one name."""


@dataclass(frozen=True)
class Harmonised:
    """Of one channel. Arrays follow `names`."""

    names: tuple[str, ...]
    value: Floats
    random: Floats
    shared: Floats
    """The two parts of the covariance: what more pairs reduce, and what they do not."""
    value_before: Floats
    u_before: Floats
    """These two are means over the pairs, of the constants and their uncertainty in the effects tables."""
    pairs: int
    mean_before_k: float
    mean_after_k: float
    reduced_chi_square: float


def matched_views(terms: Terms, sizes: Sequence[Size], index: tuple[object, ...]) -> MatchedViews:
    """Cuts a whole file's terms and sizes down to the pixels at `index`, which is into (scan, view, channel)."""

    def cut(values: Floats) -> Floats:
        return np.array(np.broadcast_to(values, terms.earth_counts.shape)[index])  # type: ignore[index]

    common = (size for size in sizes if CLASSES[size.effect.kind] == "common")
    return MatchedViews(
        Terms(**{name: cut(values) for name, values in vars(terms).items()}),
        [replace(size, by_term={term: cut(u) for term, u in size.by_term.items()}) for size in common],
    )


class _Matchups:
    """All the pairs' views in one array, so that one evaluation of the measurement equation serves them all."""

    def __init__(self, pairs: Sequence[Pair]) -> None:
        self.pairs = pairs
        self.terms = Terms(*(np.concatenate([getattr(p.views.terms, f.name) for p in pairs]) for f in fields(Terms)))
        self.views = np.array([pair.views.terms.earth_counts.size for pair in pairs])
        self.first = self.views.cumsum() - self.views
        self.sonde_k = np.array([pair.tb_sonde_k for pair in pairs])

    def mean(self, values: Floats) -> Floats:
        """The mean over each pair's views: from (view,) to (pair,)."""
        return np.asarray(np.add.reduceat(values, self.first) / self.views)

    def at(self, names: Sequence[str], value: Floats) -> Measurement:
        """The measurement equation with the named coefficients set to `value`, (coefficient,)."""
        return Measurement(replace(self.terms, **dict(zip(names, value[:, np.newaxis], strict=True))))

    def shared_errors_k(self, sensitivities: Mapping[str, Floats], fitted: Sequence[str]) -> Floats:
        """(error, pair): how each shared error that is not being fitted moves each pair's difference."""
        errors: dict[tuple[str, ...], Floats] = {}
        for index, (pair, first, count) in enumerate(zip(self.pairs, self.first, self.views, strict=True)):
            own = {term: values[first : first + count] for term, values in sensitivities.items()}
            moves: list[tuple[tuple[str, ...], float]] = [((name,), u) for name, u in pair.u_shared_k.items()]
            moves += [
                (("satellite", size.effect.effect), float(error_k(size, own).mean()))
                for size in pair.views.sizes
                if size.effect.correction not in fitted
            ]
            for key, move_k in moves:
                errors.setdefault(key, np.zeros(len(self.pairs)))[index] += move_k
        return np.array(list(errors.values()))

    def u_before(self, name: str) -> float:
        """A coefficient's standard uncertainty by the effects tables, averaged over the pairs."""
        sizes = (size for pair in self.pairs for size in pair.views.sizes if size.effect.correction == name)
        return sum(float(size.by_term[name].mean()) for size in sizes) / len(self.pairs)


def _gain(design: Floats, u_k: Floats) -> Floats:
    """The gain matrix G = (Jᵀ W J)⁻¹ Jᵀ W of weighted least squares, (coefficient, pair), with weights W = 1 / u².

    `design` is J, the derivatives of Tb as (pair, coefficient), and `u_k` is (pair,). Raises Skipped if J is nearly
    singular.
    """
    weighted = design / u_k[:, np.newaxis]
    scale = np.linalg.norm(weighted, axis=0)
    if not scale.all() or np.linalg.cond(weighted / scale) ** 2 > _WORST_CONDITION:
        raise Skipped("the matchups cannot tell these coefficients apart; fit fewer")
    return np.asarray(np.linalg.pinv(weighted / scale) / scale[:, np.newaxis] / u_k)


def harmonise(pairs: Sequence[Pair], names: Sequence[str]) -> Harmonised:
    """Refits one channel's calibration coefficients so that it agrees with the sondes (D2.2, sections 3.1.5 and 5).

    It minimises Σ ((Tb_satellite - Tb_sonde) / u_random)² over the pairs, by Gauss-Newton steps on the measurement
    equation itself. Tb_satellite is the mean over a pair's views.

    Only the random errors weight the pairs, and the shared ones are then carried through the fit. As weights, they
    would let small differences between the pairs' stated uncertainties cancel an error that all of them have.
    The random part is scaled up, never down, to match the residuals.

    Args:
        pairs: One for each flight, and at least four more than there are coefficients.
        names: The coefficients to fit, from `counts.COEFFICIENTS`.

    Returns:
        The coefficients, (coefficient,), in the units of `Terms`, and the random and shared parts of their covariance,
        (coefficient, coefficient).

    Raises:
        Skipped: The pairs are too few or cannot separate the coefficients, or the fit finds no plausible answer.
    """
    if len(pairs) < len(names) + _SPARE_PAIRS:
        raise Skipped(f"{len(pairs)} flight(s), and the fit needs {len(names) + _SPARE_PAIRS}")
    matchups = _Matchups(pairs)
    u_k = np.array([pair.u_random_k for pair in pairs])
    before = np.array([matchups.mean(getattr(matchups.terms, name)).mean() for name in names])
    value = before
    for _ in range(_MOST_STEPS):
        measurement = matchups.at(names, value)
        residual_k = matchups.mean(measurement.tb_k) - matchups.sonde_k
        sensitivities = measurement.sensitivities()
        design = np.stack([matchups.mean(sensitivities[name]) for name in names], axis=1)
        gain = _gain(design, u_k)
        step = -gain @ residual_k
        if np.abs(design @ step).max() < _CONVERGED_K:
            break
        value = value + step
        if not all(plausible(*each, matchups.terms.wavenumber_per_cm) for each in zip(names, value, strict=True)):
            raise Skipped("the fit leaves the physical range; fit fewer coefficients, or add flights in other climates")
    else:
        raise Skipped("the fit does not converge; fit fewer coefficients")
    chi_square = float(((residual_k / u_k) ** 2).sum() / (len(pairs) - len(names)))
    # Each column is the change of the coefficients from one independent error.
    random = gain * u_k
    shared = gain @ matchups.shared_errors_k(sensitivities, names).T
    return Harmonised(
        names=tuple(names),
        value=value,
        random=random @ random.T * max(chi_square, 1.0),
        shared=shared @ shared.T,
        value_before=before,
        u_before=np.array([matchups.u_before(name) for name in names]),
        pairs=len(pairs),
        mean_before_k=float((matchups.mean(Measurement(matchups.terms).tb_k) - matchups.sonde_k).mean()),
        mean_after_k=float(residual_k.mean()),
        reduced_chi_square=chi_square,
    )

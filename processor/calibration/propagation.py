"""From the effects to each pixel's independent, structured and common uncertainty."""

from collections.abc import Mapping, Sequence

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.calibration.effects import CLASSES, Size
from sondematch.processor.calibration.sounders import Sounder


def error_k(size: Size, sensitivities: Mapping[str, Floats]) -> Floats:
    """The change of the temperature, with its sign, when the effect errs by one standard uncertainty."""
    return np.asarray(sum(sensitivities[term] * u for term, u in size.by_term.items()))


def propagate(
    sizes: Sequence[Size], sensitivities: Mapping[str, Floats], good: Mask, sounder: Sounder
) -> tuple[Floats, Floats]:
    """Uncertainty in K by (class, scan, view, channel), and the correlation by (class, channel, channel).

    The correlation is that of the errors of all good pixels together. A channel with none correlates with no other.
    """
    channels = good.shape[-1]
    variance, products = np.zeros((len(CLASSES), *good.shape)), np.zeros((len(CLASSES), channels, channels))
    for size in sizes:
        error = np.where(good, error_k(size, sensitivities), 0.0)
        variance[size.effect.kind] += error**2
        flat = error.reshape(-1, channels)
        products[size.effect.kind] += flat.T @ flat * size.effect.channel_correlation(sounder)
    scale = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
    scale = np.where(scale > 0, scale, 1.0)
    correlation = products / scale[:, :, np.newaxis] / scale[:, np.newaxis]
    return np.where(good, np.sqrt(variance), np.nan), np.where(np.eye(channels, dtype=bool), 1.0, correlation)

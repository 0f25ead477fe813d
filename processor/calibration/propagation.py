"""From the effects to each pixel's independent, structured and common uncertainty."""

from collections.abc import Mapping, Sequence

import numpy as np

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.calibration.effects import CLASSES, Size
from sondematch.processor.calibration.sounders import Sounder


def error_k(size: Size, sensitivities: Mapping[str, Floats]) -> Floats:
    """The change of Tb, with its sign, when the effect errs by one standard uncertainty: Σ sensitivity × size."""
    return np.asarray(sum(sensitivities[term] * u for term, u in size.by_term.items()))


def propagate(
    sizes: Sequence[Size], sensitivities: Mapping[str, Floats], good: Mask, sounder: Sounder
) -> tuple[Floats, Floats]:
    """The law of propagation of uncertainty, class by class: u² = Σ (sensitivity × size)² over a class's effects.

    Args:
        sizes: The effects, which are independent of each other, from `effects.sizes_of`.
        sensitivities: The derivatives of Tb by term, from `Measurement.sensitivities`.
        good: The pixels that have a value, (scan, view, channel).
        sounder: Tells which channels share a warm target.

    Returns:
        The standard uncertainty in K, (class, scan, view, channel), which is NaN where a pixel is not good. Then the
        correlation, (class, channel, channel), of the errors of all good pixels together. A channel with no good pixel
        correlates with no other.
    """
    channels = good.shape[-1]
    variance = np.zeros((len(CLASSES), *good.shape))
    products = np.zeros((len(CLASSES), channels, channels))
    for size in sizes:
        error = np.where(good, error_k(size, sensitivities), 0.0)
        variance[size.effect.kind] += error**2
        by_pixel = error.reshape(-1, channels)
        products[size.effect.kind] += by_pixel.T @ by_pixel * size.effect.channel_correlation(sounder)
    scale = np.sqrt(np.diagonal(products, axis1=1, axis2=2))
    scale = np.where(scale > 0, scale, 1.0)
    correlation = products / scale[:, :, np.newaxis] / scale[:, np.newaxis]
    return np.where(good, np.sqrt(variance), np.nan), np.where(np.eye(channels, dtype=bool), 1.0, correlation)

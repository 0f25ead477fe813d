"""Mending a correlation matrix."""

import numpy as np

from sondematch.processor.arrays import Floats


def semi_definite(correlation: Floats) -> Floats:
    """Without negative eigenvalues, and with ones on the diagonal again.

    Rounding leaves such eigenvalues, and so does estimating each element from different samples.
    """
    eigenvalues, vectors = np.linalg.eigh((correlation + correlation.T) / 2)
    root = vectors * np.sqrt(eigenvalues.clip(0.0))
    root /= np.linalg.norm(root, axis=1, keepdims=True).clip(1e-100)
    return np.asarray(root @ root.T)

"""Pairs of profiles on common heights: what a fit is made from."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sondematch.processor.arrays import Floats, Mask

MOST_HEIGHTS = 1000


@dataclass(frozen=True)
class PairedProfiles:
    """Arrays are (pair, height), NaN where unknown. No two pairs share a flight; neighbours in time are adjacent."""

    height_m: Floats
    difference: Floats
    covariates: Mapping[str, Floats]
    unsmoothed: Floats | None = None
    """The difference before smoothing. None for values that are used as given: not smoothed, not standardised."""
    measurement_variance: float = 0.0
    """Of the difference: what smoothing took out of both profiles."""
    ln_humidity_difference: Floats | None = None
    """For a humidity variable, the same pairs' difference in ln q."""
    notes: tuple[str, ...] = ()

    @property
    def from_soundings(self) -> bool:
        return self.unsmoothed is not None

    @property
    def known(self) -> Mask:
        return np.isfinite(self.difference)

    @property
    def count(self) -> int:
        """Of pairs with any value."""
        return int(self.known.any(axis=1).sum())

    def subset(self, pairs: Mask | slice = slice(None), heights: Mask | slice = slice(None)) -> Self:
        def cut(values: Floats) -> Floats:
            return values[pairs][:, heights]

        return replace(
            self,
            height_m=self.height_m[heights],
            difference=cut(self.difference),
            covariates={name: cut(values) for name, values in self.covariates.items()},
            unsmoothed=None if self.unsmoothed is None else cut(self.unsmoothed),
            ln_humidity_difference=None if self.ln_humidity_difference is None else cut(self.ln_humidity_difference),
        )

    def complete_in(self, names: Iterable[str]) -> Self:
        """With only these covariates, and a difference only where all of them are known."""
        kept = {name: self.covariates[name] for name in names if name in self.covariates}
        known = self.known
        for values in kept.values():
            known &= np.isfinite(values)
        return replace(self, difference=np.where(known, self.difference, np.nan), covariates=kept)

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))


def mean_by_height(values: Floats) -> Floats:
    """The mean over the pairs that have a value, from (pair, height) to (height,); zero where none has."""
    return np.asarray(np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1))


def anomalies(values: Floats) -> Floats:
    """Values (pair, height) less their mean at each height."""
    return values - mean_by_height(values)

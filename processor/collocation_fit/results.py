"""A fit as plain tables: what is written to files, stored in the archive and drawn."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sondematch.processor.collocation_fit.mismatch import Mismatch
from sondematch.processor.collocation_fit.options import INTERCEPT, VarianceModel
from sondematch.processor.collocation_fit.pairs import PairedProfiles, anomalies, mean_by_height
from sondematch.processor.collocation_fit.skill import Skill
from sondematch.processor.collocation_fit.varying import VaryingFit

_SYMBOLS = {"mean": "beta", "variance": "gamma"}
_INTERCEPTS = {"mean": "intercept", "variance": "variance_intercept"}


@dataclass(frozen=True, eq=False)
class CollocationFit:
    """The result of `fit_collocation`. `profile` comes from `profile_budget`, and `budget` from `column_budget`."""

    pairs: int
    variance_model: VarianceModel
    curves: pd.DataFrame
    """By `equation` (mean or variance), `covariate` and `height_m`."""
    terms: pd.DataFrame
    """By `equation` and `covariate`, those that were tried and dropped too."""
    profile: pd.DataFrame
    budget: pd.DataFrame
    skill: Skill | None
    mismatch: Mismatch
    notes: tuple[str, ...]

    def covariates(self, equation: str) -> list[str]:
        """The names of those kept in the "mean" or the "variance" equation."""
        terms = self.terms
        return list(terms.covariate[terms.kept & (terms.equation == equation) & (terms.covariate != INTERCEPT)])

    def coefficients(self) -> pd.DataFrame:
        """One row per height: the curves, then the intercepts, then the standard error and 95 % band of each."""
        curves, intercepts, errors = {}, {}, {}
        for (equation, covariate), rows in self.curves.groupby(["equation", "covariate"], sort=False):
            if covariate == INTERCEPT:
                name = _INTERCEPTS[str(equation)]
                intercepts[name] = rows.estimate.to_numpy()
            else:
                name = f"{_SYMBOLS[str(equation)]}_{covariate}"
                curves[name] = rows.estimate.to_numpy()
            for prefix, column in (("se", "standard_error"), ("lower", "lower_95"), ("upper", "upper_95")):
                errors[f"{prefix}_{name}"] = rows[column].to_numpy()
        return pd.DataFrame({"height_m": self.profile.height_m, **curves, **intercepts, **errors})


def curve_rows(equation: str, fit: VaryingFit, pairs: PairedProfiles) -> Iterator[pd.DataFrame]:
    """A table by height for each term: its curve and 95 % band, and how its covariate was standardised.

    `typical` and `typical_std` are the covariate's own mean and spread at each height, in its own unit.
    """
    for term in fit.terms:
        estimate, half = fit.curve(term), fit.half_band(term)
        values = np.where(pairs.known, pairs.covariates.get(term, 1.0), np.nan)
        centre, spread = fit.standardisation(term)
        yield pd.DataFrame(
            {
                "equation": equation,
                "covariate": term,
                "height_m": pairs.height_m,
                "estimate": estimate,
                "standard_error": fit.standard_error(term),
                "lower_95": estimate - half,
                "upper_95": estimate + half,
                "centre": centre,
                "spread": spread,
                "typical": mean_by_height(values),
                "typical_std": np.sqrt(mean_by_height(anomalies(values) ** 2)),
            }
        )


def term_rows(equation: str, fit: VaryingFit, tried: Sequence[str]) -> Iterator[dict[str, object]]:
    """A row for each term, with its Wald test and the REML scores with and without it.

    A covariate that was tried and dropped is tested as an addition to the final model.
    """
    for term in dict.fromkeys([*fit.terms, *tried]):
        kept, others = term in fit.terms, [name for name in fit.covariates if name != term]
        having = fit if kept else fit.design.fit([*others, term], fit)
        lacking = fit.design.fit(others, fit) if kept else fit
        test = having.wald_test(term)
        yield {
            "equation": equation,
            "covariate": term,
            "kept": kept,
            "effective_df": having.degrees_of_freedom(term),
            "wald": test.statistic,
            "wald_df": test.shapes,
            "p_value": test.p_value,
            "reml_with": having.solution.score,
            "reml_without": np.nan if term == INTERCEPT else lacking.solution.score,
        }

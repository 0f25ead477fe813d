"""Stored collocation fits (Fassò et al. 2014)."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from sondematch.analytics.asking.answer import SYNTHETIC, Answer
from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.registry import Layout, report
from sondematch.analytics.reports.options import Fit

if TYPE_CHECKING:
    from sondematch.archive.database.connection import Archive


NO_FITS = "No collocation fit is stored for this selection. `sondematch collocation fit` makes one."


def _columns(names: str) -> Layout:
    return lambda frame: frame[names.split()]


def _read(archive: "Archive", selection: Selection, fit: str | None, view: str, order: str) -> Answer:
    """A fit is made once from its own pairs, so of the filters only the site applies."""
    from sondematch.analytics.asking.choices import is_synthetic, known_names
    from sondematch.analytics.asking.frames import literal, read_frame
    from sondematch.archive.fits.collocation_fits import current_fit_id

    with archive.reading() as connection:
        conditions = ["is_current"]
        if fit is not None:
            current_fit_id(connection, fit)
            conditions.append(f"fit_name = {literal(fit)}")
        if selection.sites:
            conditions.append(
                f"archive.sites_named(sites) && {literal(known_names(connection, 'sites', selection.sites))}"
            )
        chosen = f"FROM report.collocation_fits WHERE {' AND '.join(conditions)}"
        rows = f"FROM report.collocation_{view} WHERE fit_name IN (SELECT fit_name {chosen})"
        query = f"SELECT * {chosen if view == 'fits' else rows} ORDER BY fit_name{order}"
        frame, synthetic = read_frame(connection, query), is_synthetic(connection)
        fits = read_frame(connection, f"SELECT fit_name, notes, stale_because {chosen} ORDER BY 1")
    notes = [SYNTHETIC] if synthetic else []
    for name, own in zip(fits.fit_name, fits.notes, strict=True):
        notes += [f"{name}: {note}" for note in own if note not in notes]
    for stale in fits.dropna(subset="stale_because").itertuples():
        notes.append(f"{stale.fit_name} is stale: {stale.stale_because}. `sondematch collocation fit` renews it.")
    if set(selection.arguments()) - {"sites"}:
        notes.append("A fit keeps the pairs it was made from: of the filters, only the site applies.")
    return Answer(frame, query, (*notes, NO_FITS) if frame.empty else tuple(notes), synthetic)


FITS_LAYOUT = _columns(
    "fit_name variable description pairs bottom_m top_m held_out_explained_percent held_out_within_95_percent stale"
)


@report("collocation-fits", FITS_LAYOUT)
def collocation_fits(archive: "Archive", selection: Selection, *, fit: Fit = None) -> Answer:
    """The stored collocation fits: their data, and how well they predict.

    They are tested on pairs that were not used in the fit.
    """
    return _read(archive, selection, fit, "fits", "")


@report("collocation-budget", _columns("fit_name part variance variance_unit percent uncertainty unit"))
def collocation_budget(archive: "Archive", selection: Selection, *, fit: Fit = None) -> Answer:
    """The five parts of each fit's collocation uncertainty.

    They are averaged over height, as in Table 1 of Fassò et al. (2014).
    """
    return _read(archive, selection, fit, "budget", ", position")


@report(
    "collocation-profiles",
    _columns("fit_name height_m pairs bias reducible irreducible sampling measurement total binned variance_unit"),
)
def collocation_profile(archive: "Archive", selection: Selection, *, fit: Fit = None) -> Answer:
    """A fit's variances by height, beside the observed mean square difference.

    It follows Fig. 7 of Fassò et al. (2014).
    """
    return _read(archive, selection, fit, "profiles", ", height_m")


@report("collocation-coefficients", _columns("fit_name equation covariate height_m estimate lower_95 upper_95 unit"))
def collocation_coefficients(archive: "Archive", selection: Selection, *, fit: Fit = None) -> Answer:
    """How each covariate affects the mean and the variance, by height.

    These are the curves beta and gamma in Figs. 5 and 6 of Fassò et al. (2014), with 95 % bands.
    """
    return _read(archive, selection, fit, "coefficients", ", equation, covariate, height_m")


@report("collocation-terms")
def collocation_terms(archive: "Archive", selection: Selection, *, fit: Fit = None) -> Answer:
    """Which covariates a fit tried and kept, with the test of each.

    It gives the Wald test, and the REML score with and without the covariate.
    """
    return _read(archive, selection, fit, "terms", ", equation, kept DESC, p_value, covariate")


def in_situation(archive: "Archive", fit: str, situation: Mapping[str, float]) -> Answer:
    """A stored fit's uncertainty by height for given values of its covariates (Eq. 6)."""
    from sondematch.processor.collocation_fit.conditional import conditional_uncertainty
    from sondematch.processor.collocation_fit.options import VarianceModel

    about, curves, profile = (
        question(archive, Selection(), fit=fit)
        for question in (collocation_fits, collocation_coefficients, collocation_profile)
    )
    stored = about.frame.iloc[0]
    frame = conditional_uncertainty(curves.frame, profile.frame, VarianceModel(stored.variance_model), situation)
    notes = [SYNTHETIC] if about.synthetic else []
    if unusual := int(frame.extrapolated.sum()):
        notes.append(f"At {unusual} of {len(frame)} heights, this situation is far from those of the fitted pairs.")
    return Answer(frame.assign(unit=stored.unit), "", tuple(notes), about.synthetic)

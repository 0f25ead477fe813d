"""Stored collocation fits (Fassò et al. 2014, Figs. 5 to 7 and Table 1)."""

import math

import pandas as pd
import plotly.graph_objects as go

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports.collocation import (
    NO_FITS,
    collocation_budget,
    collocation_coefficients,
    collocation_fits,
    collocation_profile,
    collocation_terms,
)
from sondematch.dashboard.markup import Cell, Tile
from sondematch.dashboard.registry import page
from sondematch.dashboard.sheet import NothingToShow, Sheet
from sondematch.dashboard.style import BLUE, GREEN, GREY, ORANGE, PINK, SKY, VERMILION, band, new_figure, numbers, plain
from sondematch.processor.collocation_fit.options import HEIGHT, INTERCEPT

_PARTS = {
    "total": ("Total", BLUE, "solid"),
    "bias": ("Constant bias", PINK, "dash"),
    "reducible": ("Environment, reducible", GREEN, "solid"),
    "irreducible": ("Environment, irreducible", VERMILION, "solid"),
    "sampling": ("Sampling", ORANGE, "dashdot"),
    "measurement": ("Measurement", SKY, "dash"),
}
_PROFILES = _PARTS | {"binned": ("Plain estimate in 500 m bins", GREY, "dot")}
_NEEDS = (
    "It needs many pairs of profiles, such as the launches of two sites near each other. "
    "Add them with `sondematch ingest PATH`."
)
_PANELS_ACROSS = 4
_HEIGHT_AXIS = "Height above sea level (m)"


def _budget_figure(rows: pd.DataFrame, unit: str) -> go.Figure:
    figure = new_figure(480)
    for part, (name, colour, dash) in _PROFILES.items():
        figure.add_scatter(
            x=[math.sqrt(variance) if variance >= 0 else None for variance in rows[part]],
            y=numbers(rows.height_m),
            name=name,
            mode="lines",
            line={"color": colour, "dash": dash, "width": 3 if part == "total" else 1.5},
            hovertemplate="%{x:.3g} at %{y:.0f} m",
        )
    figure.update_xaxes(title_text=plain(f"Root of the variance ({unit})"), rangemode="tozero")
    return figure.update_yaxes(title_text=_HEIGHT_AXIS, tickformat="d").update_layout(margin_t=50)


def _curves_figure(rows: pd.DataFrame, axis: str, colour: str) -> go.Figure:
    names = list(rows.covariate.unique())
    across, down = min(len(names), _PANELS_ACROSS), math.ceil(len(names) / _PANELS_ACROSS)
    titles = ["intercept's change with height" if name == HEIGHT else name for name in names]
    figure = new_figure(360 * down, titles=titles, rows=down, cols=across, shared_yaxes=True, horizontal_spacing=0.04)
    for place, name in enumerate(names):
        own, panel = rows[rows.covariate == name], {"row": place // across + 1, "col": place % across + 1}
        figure.add_trace(band(numbers(own.height_m), own.lower_95, own.upper_95, colour, orientation="h"), **panel)
        figure.add_scatter(
            x=numbers(own.estimate),
            y=numbers(own.height_m),
            name=plain(name),
            mode="lines",
            line_color=colour,
            showlegend=False,
            hovertemplate="%{x:+.3g} at %{y:.0f} m",
            **panel,
        )
    figure.update_xaxes(title_text=plain(axis), rangemode="tozero")
    return figure.update_yaxes(title_text=_HEIGHT_AXIS, tickformat="d", col=1).update_layout(margin_t=30)


def _percent(value: float) -> str:
    return "—" if pd.isna(value) else f"{value:.0f} %".replace("-", "−")


def _draw_curves(sheet: Sheet, name: str, about: "pd.Series[str]", unit: str) -> None:
    answer = collocation_coefficients(sheet.archive, Selection(), fit=name)
    curves = answer.frame[answer.frame.covariate != INTERCEPT]
    per = "unit" if about.pairing == "table" else "standard deviation"
    variance = "ln variance" if about.variance_model == "log-linear" else f"({unit})²"
    for equation, title, axis, colour, number in (
        ("mean", "What moves the difference", f"Beta ({unit})", GREEN, 5),
        ("variance", "What widens its scatter", f"Gamma ({variance})", VERMILION, 6),
    ):
        rows = curves[curves.equation == equation]
        if rows.empty:
            sheet.text(f"In this fit, the {equation} of the difference depends on no covariate.")
        else:
            caption = f"Effect of one {per} of each covariate, with its 95 % band (Fassò 2014, Fig. {number})."
            sheet.figure(title, _curves_figure(rows, axis, colour), answer, caption=caption)


def _draw_tests(sheet: Sheet, name: str) -> None:
    answer = collocation_terms(sheet.archive, Selection(), fit=name)
    rows = answer.frame[answer.frame.covariate != INTERCEPT]
    table = pd.DataFrame(
        {
            "Of the": rows.equation,
            "Covariate": rows.covariate,
            "In the fit": rows.kept.map({True: "yes", False: "no"}),
            "Degrees of freedom": rows.effective_df.map("{:.1f}".format),
            "Wald test, p": [Cell("< 0.0001" if p < 1e-4 else f"{p:.4f}") for p in rows.p_value],
            "REML with": rows.reml_with.map("{:.1f}".format),
            "REML without": rows.reml_without.map("{:.1f}".format),
        }
    )
    caption = "A covariate helps if its p is small, and if the fit's REML score is lower with it than without."
    sheet.table("Covariates tried", table, answer, caption=caption)


@page("collocation", "Collocation", order=66, needs_launches=False)
def draw(sheet: Sheet) -> None:
    """How much two profiles differ because they were not in the same air, and what that depends on."""
    fits = collocation_fits(sheet.archive, Selection(sheet.selection.sites)).frame.set_index("fit_name")
    if fits.empty:
        raise NothingToShow(f"{NO_FITS} {_NEEDS}")
    name = sheet.choose("fit", "Fit", {str(key): str(key) for key in fits.index})
    about = fits.loc[[name]].iloc[0]
    unit = about.unit or "unit of the table"
    sheet.text(f"{(about.variable or 'difference').capitalize()}: {about.description}. Only the site filter applies.")
    sheet.tiles(
        Tile("Pairs", str(about.pairs)),
        Tile("Variance explained", _percent(about.held_out_explained_percent), "in pairs left out of the fit"),
        Tile("Inside the 95 % interval", _percent(about.held_out_within_95_percent), "in pairs left out of the fit"),
        Tile("Vertical correlation length", f"{about.correlation_length_m:.0f} m"),
    )
    profile = collocation_profile(sheet.archive, Selection(), fit=name)
    caption = (
        "How far two profiles differ, and why. The reducible part can be predicted from the covariates, and the "
        "irreducible part cannot. The squares of the five parts add up to that of the total (Fassò 2014, Fig. 7)."
    )
    sheet.figure("Budget by height", _budget_figure(profile.frame, unit), profile, caption=caption)
    budget = collocation_budget(sheet.archive, Selection(), fit=name)
    columns = {
        "Part": [_PARTS[part][0] for part in budget.frame.part],
        "Variance": budget.frame.variance.map("{:.4g}".format),
        "Share (%)": budget.frame.percent.map("{:.1f}".format),
        f"Root ({unit})": budget.frame.uncertainty,
    }
    sheet.table(
        "Budget of the column",
        pd.DataFrame(columns),
        budget,
        caption="The same, over all heights (Fassò 2014, Table 1).",
    )
    _draw_curves(sheet, name, about, unit)
    _draw_tests(sheet, name)

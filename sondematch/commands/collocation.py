"""`sondematch collocation`: the uncertainty that comes of two profiles not being in the same air."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from sondematch.analytics.asking.selection import Selection
from sondematch.commands.common.answers import print_answer
from sondematch.commands.common.arguments import From, To, launch_filter
from sondematch.output import Format, FormatOption, print_frame, say
from sondematch.processor.collocation_fit.options import FitOptions, Heights, Pairing, Variable, VarianceModel
from sondematch.processor.errors import InputError, SettingsError
from sondematch.session import session_of

Name = Annotated[str, typer.Argument(help="The fit's name, as `collocation list` shows it.")]
Given = Annotated[
    list[str] | None,
    typer.Option(metavar="A=1,B=2", help="Values of covariates, such as distance_km=40. The others take their mean."),
]

_FOR_ALL = {"pairs", "site", "product", "from", "to", "bottom", "top", "step"}
_APPLYING = {
    None: set[str](),
    Pairing.SITES: _FOR_ALL | {"other-site", "other-product", "max-km", "max-hours"},
    Pairing.SUCCESSIVE: _FOR_ALL | {"max-hours"},
    Pairing.TWINS: _FOR_ALL | {"other-product"},
    Pairing.MODEL: _FOR_ALL | {"source"},
}


def _pairs_option(text: str, *flags: str, **more: Any) -> Any:
    return typer.Option(*flags, help=text, rich_help_panel="Pairs from the archive", show_default=False, **more)


def _covariates(text: str | None) -> tuple[str, ...] | None:
    if text is None:
        return None
    names = [name.strip() for name in text.split(",") if name.strip()]
    if not names:
        raise SettingsError("--mean and --variance take the names of covariates, or none.")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise SettingsError(f"The covariate {repeated[0]} is named twice. Name it once.")
    return () if names == ["none"] else tuple(names)


def _situation(given: list[str] | None) -> dict[str, float]:
    situation = {}
    for item in (item for text in given or () for item in text.split(",")):
        name, _, number = (part.strip() for part in item.partition("="))
        try:
            value = float(number)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or name in situation:
            raise SettingsError(f"--given cannot use {item!r}. Name each covariate once, like distance_km=40.5.")
        situation[name] = value
    return situation


def _pairing(context: typer.Context) -> Pairing | None:
    """None for a table. An option that would have no effect is refused."""
    flags = {option.opts[0].removeprefix("--"): context.params[str(option.name)] for option in context.command.params}
    given = {flag for flag in set().union(*_APPLYING.values()) if flags[flag] is not None}
    implied = Pairing.MODEL if "source" in given else Pairing.SITES if "other-site" in given else None
    pairing = None
    if context.params["table"] is None:
        if not (flags["pairs"] or implied):
            raise SettingsError(
                f"Give a table, or say which pairs to take from the archive: --pairs {'|'.join(Pairing)}."
            )
        pairing = Pairing(str(flags["pairs"] or implied))
    if idle := sorted(given - _APPLYING[pairing]):
        raise SettingsError(f"--{idle[0]} does not apply to {f'--pairs {pairing}' if pairing else 'a table'}.")
    if any(isinstance(flags[flag], float) and not math.isfinite(flags[flag]) for flag in given):
        raise SettingsError("Distances, times and heights must be finite numbers.")
    return pairing


def fit(
    context: typer.Context,
    table: Annotated[
        Path | None, typer.Argument(help="A table with the columns pair, height_m, difference and any covariates.")
    ] = None,
    mean: Annotated[
        str | None, typer.Option(metavar="A,B", help="What the mean difference depends on, or `none`.")
    ] = None,
    variance: Annotated[
        str | None, typer.Option(metavar="C,D", help="What its variance depends on, or `none`.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", file_okay=False, help="Also write the results as files in this folder."),
    ] = None,
    name: Annotated[str | None, typer.Option(help="Store the fit under this name, replacing any of that name.")] = None,
    variable: Annotated[
        Variable | None, typer.Option(help="What is compared. Default for the archive: temperature.")
    ] = None,
    variance_model: Annotated[
        VarianceModel, typer.Option(help="Whether the covariates add to the variance's logarithm, or to itself.")
    ] = VarianceModel.LOG_LINEAR,
    basis: Annotated[
        int, typer.Option(min=5, max=60, help="How many B-splines make up each curve.")
    ] = FitOptions.basis_size,
    given: Given = None,
    pairs: Annotated[
        Pairing | None,
        _pairs_option("Compare two sites, successive launches, two sondes on one balloon, or a model and the sonde."),
    ] = None,
    site: Annotated[str | None, _pairs_option("The site. It is needed if the archive has several.")] = None,
    other_site: Annotated[str | None, _pairs_option("The site to subtract. Default: any that is near.")] = None,
    source: Annotated[str | None, _pairs_option("The model from which the sonde is subtracted.")] = None,
    product: Annotated[str | None, _pairs_option("Only this sonde product.", "--product", "--sonde-product")] = None,
    other_product: Annotated[
        str | None,
        _pairs_option(
            "The sonde product of the other site, or of the twin.", "--other-product", "--other-sonde-product"
        ),
    ] = None,
    max_km: Annotated[
        float | None, _pairs_option("The largest distance between two sites. Default: 100.", min=0)
    ] = None,
    max_hours: Annotated[
        float | None,
        _pairs_option("The longest time between two launches. Default: 3, or 13 if successive.", min=0, max=8784),
    ] = None,
    start: From = None,
    end: To = None,
    bottom: Annotated[
        float | None, _pairs_option("The lowest height, in m above sea level. Default: near the ground.")
    ] = None,
    top: Annotated[
        float | None, _pairs_option("The top, in m. Default: as high as most pairs go, or 10000 for humidity.")
    ] = None,
    step: Annotated[float | None, _pairs_option("Metres between heights. Default: 100.", min=1)] = None,
    layout: FormatOption = Format.TABLE,
) -> None:
    """Fit how much two profiles differ because they were measured apart.

    The pairs of profiles come from the archive (--pairs) or from a TABLE. The method is that of Fassò et al. (2014):
    the mean and the variance of their difference depend on covariates, such as distance or wind. Unless you name the
    covariates, they are chosen for you. It prints the budget, averaged over height.

    A fit from the archive is stored. A fit of a table is stored only if you give --name.

    Example: sondematch collocation fit --site STE --other-site BEL
    """
    from sondematch.analytics.asking.answer import SYNTHETIC
    from sondematch.analytics.asking.choices import is_synthetic
    from sondematch.analytics.fit_inputs.profile_pairs import NEARBY_KM, PairQuery, archive_pairs
    from sondematch.archive.fits.collocation_fits import check_name
    from sondematch.processor.collocation_fit.fitting import fit_collocation
    from sondematch.workflows import collocation_fit

    session, pairing, situation = session_of(context), _pairing(context), _situation(given)
    options = FitOptions(_covariates(mean), _covariates(variance), variance_model, basis)
    if name is not None:
        check_name(name)
    if situation and not output:
        raise SettingsError("--given writes conditional.csv, so it needs --output. Or use `collocation predict`.")
    if table is not None:
        profiles, origin = collocation_fit.table_pairs(table, variable)
    else:
        assert pairing is not None
        period, code = launch_filter(session, None, start, end), session.settings.known_sites().code
        query = PairQuery(
            pairing,
            variable or Variable.TEMPERATURE,
            site=site and code(site),
            other_site=other_site and code(other_site),
            model=source,
            product=product,
            other_product=other_product,
            max_km=NEARBY_KM if max_km is None else max_km,
            max_hours=max_hours,
            start=period.start,
            end=period.end,
            heights=Heights(bottom, top, step or Heights.step_m),
        )
        with session.archive.reading() as connection:
            profiles, origin = archive_pairs(connection, query)
            profiles = profiles.noting(SYNTHETIC) if is_synthetic(connection) else profiles
        name = name or collocation_fit.default_name(origin, source)
    try:
        result = fit_collocation(collocation_fit.as_spelt(profiles, options), options)
    except InputError as error:
        raise InputError(f"{origin.table_name or origin.description}: {error}") from None
    origin = collocation_fit.with_options(origin, options)
    if output:
        collocation_fit.write_files(output, result, origin, situation)
    outdated = collocation_fit.store(session, name, result, origin) if name else 0
    print_frame(result.budget, layout)
    for line in collocation_fit.summary(result, origin):
        say(line)
    if name:
        say(f"Stored as {name}.")
    _say_outdated(outdated)


def _say_outdated(comparisons: int) -> None:
    if comparisons:
        say(f"Note: {comparisons} comparisons keep the sigma of the former fit until you run `sondematch reprocess`.")


def list_fits(context: typer.Context, layout: FormatOption = Format.TABLE) -> None:
    """List the stored fits.

    `sondematch report --help` lists the reports that show their results.
    """
    from sondematch.analytics.reports.collocation import FITS_LAYOUT, collocation_fits

    print_answer(collocation_fits(session_of(context).archive, Selection()), layout, FITS_LAYOUT)


def predict(context: typer.Context, name: Name, given: Given = None, layout: FormatOption = Format.TABLE) -> None:
    """Predict the collocation uncertainty by height, from a stored fit.

    Describe the situation with --given. The result is in the unit of the fitted variable (Fassò et al. 2014, Eq. 6).
    """
    from sondematch.analytics.reports.collocation import in_situation

    print_answer(in_situation(session_of(context).archive, name, _situation(given)), layout)


def remove(context: typer.Context, name: Name) -> None:
    """Remove a stored fit."""
    from sondematch.archive.fits.collocation_fits import remove_fit

    session = session_of(context)
    if sites := [site for site, own in session.settings.sites.items() if name in own.sigma_fits]:
        raise SettingsError(f"sigma_fits of [sites.{sites[0]}] names {name}. Take it out of the settings first.")
    with session.archive.writing(note=say) as connection, connection.begin():
        outdated = remove_fit(connection, name)
    say(f"Removed {name}.")
    _say_outdated(outdated)


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True, help="Estimate the uncertainty from measuring in different places or times."
    )
    group.command()(fit)
    group.command("list")(list_fits)
    group.command()(predict)
    group.command()(remove)
    app.add_typer(group, name="collocation")

"""`sondematch budget`: scaling the uncertainty budget to the differences in the archive."""

from dataclasses import replace
from typing import Annotated

import typer

from sondematch.analytics.asking.selection import Selection
from sondematch.analytics.reports.budget_fits import FACTORS_LAYOUT, budget_fits
from sondematch.commands.common.answers import print_answer
from sondematch.commands.common.filters import with_filters
from sondematch.output import Format, FormatOption, say
from sondematch.processor.errors import InputError, SettingsError
from sondematch.session import session_of

_ALL_SHARED = (
    "Note: the uncertainty of temperature that these soundings state counts almost wholly as shared between flights, "
    "which no factor scales. Any scatter of the sondes will be put down to the model. To fit it, set unassigned = "
    '"within-flight" in [uncertainty], run `sondematch reprocess`, and give --rescale-stated.'
)


def fit(
    context: typer.Context,
    selection: Selection,
    name: Annotated[
        str, typer.Option(help="Store the fit under this name, replacing that of the same model.")
    ] = "fitted",
    rescale_stated: Annotated[
        bool, typer.Option("--rescale-stated", help="Also scale the uncertainties in the sonde files, such as GRUAN's.")
    ] = False,
    max_flights: Annotated[
        int, typer.Option(min=1, max=10**6, help="Use at most this many flights of each model.")
    ] = 1000,
    output: FormatOption = Format.TABLE,
) -> None:
    """Fit factors that make the stated uncertainties match the observed scatter.

    For each model, it scales the sonde's and the model's parts of the budget, for temperature and for humidity. No
    result changes until you name the fit in the setting uncertainty.budget_fit and run `sondematch reprocess`.
    """
    from sondematch.analytics.asking.choices import checked
    from sondematch.analytics.fit_inputs.budget_flights import each_model, gather_flights
    from sondematch.archive.fits.budget_fits import FittedModel, store_budget_fit
    from sondematch.archive.fits.collocation_fits import check_name
    from sondematch.processor.budget_fit.fitting import fit_budget

    check_name(name)
    session = session_of(context)
    config, fitted, failed = session.config(with_budget_fit=False), [], False
    # As the writer, so that the fit is stored with the very pairs that it was made from.
    with session.archive.writing(note=say) as connection, connection.begin():
        for chosen in each_model(connection, checked(connection, selection)):
            source, instrument = chosen.sources[0], chosen.instruments[0]
            say(f"Fitting {source} in {instrument}.")
            try:
                found = gather_flights(connection, chosen, config, max_flights, rescale_stated)
                if found.stated_is_shared:
                    say(_ALL_SHARED)
                result = fit_budget(found.flights)
                fitted.append(FittedModel(source, instrument, chosen.as_sql_takes_it(), found.comparison_ids, result))
            except InputError as error:
                say(f"Error: {source} was not fitted: {error}.")
                failed = True
        if not fitted:
            cause = "" if failed else " No usable pair with a model matches; a satellite's budget is not fitted."
            raise InputError(f"Nothing was stored.{cause}")
        store_budget_fit(connection, name, fitted, rescale_stated, config)

    answer = budget_fits(session.archive, Selection(sources=tuple(each.source for each in fitted)), fit=name)
    held_out = (
        "chi_square_after is for flights that were not used in the fit. "
        "`sondematch report budget-fit-channels` has each channel."
    )
    print_answer(replace(answer, notes=(*answer.notes, held_out)), output, FACTORS_LAYOUT)
    setting = (
        "" if config.options.uncertainty.budget_fit == name else f'set budget_fit = "{name}" in [uncertainty], and '
    )
    say(f"Stored as {name}. To apply it, {setting}run `sondematch reprocess`.")
    if failed:
        raise typer.Exit(1)


def list_fits(context: typer.Context, output: FormatOption = Format.TABLE) -> None:
    """List the stored fits, and say which are out of date."""
    print_answer(budget_fits(session_of(context).archive, Selection()), output, FACTORS_LAYOUT)


def remove(
    context: typer.Context, name: Annotated[str, typer.Argument(help="The fit's name, as `budget list` shows it.")]
) -> None:
    """Remove a stored fit. Results that it scaled stay as they are until `reprocess`."""
    from sondematch.archive.fits.budget_fits import remove_budget_fit

    session = session_of(context)
    if session.settings.uncertainty.budget_fit == name:
        raise SettingsError(f"budget_fit of [uncertainty] names {name}. Take it out of the settings first.")
    with session.archive.writing(note=say) as connection, connection.begin():
        remove_budget_fit(connection, name)
    say(f"Removed {name}.")


def register(app: typer.Typer) -> None:
    group = typer.Typer(no_args_is_help=True, help="Scale the uncertainties to the scatter that is observed.")
    group.command("fit")(with_filters(fit))
    group.command("list")(list_fits)
    group.command()(remove)
    app.add_typer(group, name="budget")

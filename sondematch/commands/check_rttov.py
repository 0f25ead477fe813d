"""`sondematch check-rttov`: does this machine's RTTOV give what the adapter takes it to give?"""

from typing import TYPE_CHECKING, Annotated

import typer

from sondematch.output import Format, FormatOption, print_rows, say
from sondematch.processor.errors import SettingsError
from sondematch.session import session_of

if TYPE_CHECKING:
    from sondematch.processor.instruments import Instrument
    from sondematch.processor.radiative.interface import ForwardModel

_COLUMNS = (
    *("instrument", "channel", "bias_k", "rmse_k", "largest_k", "sea_bias_k"),
    *("worst_jacobian", "jacobian_error_percent", "passed"),
)


def _differences(rttov: "ForwardModel", instrument: "Instrument") -> list[list[float | None]]:
    """For each channel: the bias, rmse and largest difference over land, and the bias over sea."""
    from sondematch.processor.radiative.verification import difference_from_built_in, standard_scenes

    unknown = [None] * len(instrument.channels)
    if not instrument.passbands_known:
        say(f"{instrument.name}: the built-in model does not know it, so only its Jacobians are checked.")
        return [[None] * 4 for _ in unknown]
    land, sea_bias_k = difference_from_built_in(rttov, instrument, standard_scenes(sea=False)), unknown
    if all(channel.polarisation for channel in instrument.channels):
        sea_bias_k = difference_from_built_in(rttov, instrument, standard_scenes(sea=True)).bias_k.tolist()
    columns = land.bias_k.tolist(), land.rmse_k.tolist(), land.largest_k.tolist(), sea_bias_k
    return [list(row) for row in zip(*columns, strict=True)]


def _check(rttov: "ForwardModel", instrument: "Instrument", most_k: float, most_percent: float) -> list[list[object]]:
    from sondematch.processor.radiative.verification import jacobian_errors, standard_scenes

    say(f"{instrument.name}: {rttov.describe(instrument)}")
    differences = _differences(rttov, instrument)
    errors = jacobian_errors(rttov, instrument, standard_scenes(sea=False)[0])
    rows: list[list[object]] = []
    for i, (bias_k, rmse_k, largest_k, sea_bias_k) in enumerate(differences):
        percent = {name: 100.0 * float(by_channel[i]) for name, by_channel in errors.items()}
        worst = max(percent, key=percent.__getitem__)
        passed = all(each <= most_percent for each in percent.values()) and (largest_k is None or largest_k <= most_k)
        figures = bias_k, rmse_k, largest_k, sea_bias_k, worst, percent[worst]
        rows.append([instrument.name, instrument.numbers[i], *figures, passed])
    return rows


def check_rttov(
    context: typer.Context,
    instrument: Annotated[
        list[str] | None,
        typer.Option(help="Check this instrument. May be repeated.", show_default="all with a coefficient file"),
    ] = None,
    tolerance: Annotated[float, typer.Option(min=0, help="The largest difference in Tb that passes, in K.")] = 3.0,
    jacobian_tolerance: Annotated[
        float, typer.Option(min=0, help="The largest Jacobian error that passes, in % of its peak.")
    ] = 5.0,
    output: FormatOption = Format.TABLE,
) -> None:
    """Check your installation of RTTOV before you use it.

    It compares RTTOV with the built-in forward model, on the six standard atmospheres at zenith angles of 0° and 50°,
    and checks its Jacobians by finite differences. Differences are RTTOV minus built-in.
    """
    from sondematch.processor.instruments import find_instrument
    from sondematch.processor.radiative.backends import forward_model

    settings = session_of(context).settings
    options = settings.forward_model.model_copy(update={"model": "rttov"})
    rttov, names = forward_model(options), instrument or list(options.rttov_coefficients)
    if not names:
        raise SettingsError("No RTTOV coefficient file is set. Add rttov_coefficients under [forward_model].")
    known = settings.model_copy(update={"forward_model": options}).known_instruments()
    rows = [row for name in names for row in _check(rttov, find_instrument(name, known), tolerance, jacobian_tolerance)]
    print_rows(_COLUMNS, rows, output)
    if failed := sum(not row[-1] for row in rows):
        say(f"{failed} of {len(rows)} channels failed. Do not use this RTTOV for results until you know why.")
        raise typer.Exit(1)
    say(f"All {len(rows)} channels passed.")


def register(app: typer.Typer) -> None:
    app.command("check-rttov")(check_rttov)

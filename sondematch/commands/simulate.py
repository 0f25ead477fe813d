"""`sondematch simulate`: Tb for a table of atmospheres, without an archive."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sondematch.commands.plan import SurfaceType
from sondematch.output import Format, FormatOption, print_rows, say
from sondematch.processor.errors import InputError, SettingsError
from sondematch.session import session_of

if TYPE_CHECKING:
    from sondematch.ingest.readers.atmospheres import Atmosphere

_LAND_EMISSIVITY = 0.95
"""The fixed value of Carminati et al. 2019, section 3.5."""

_HIGHEST = {"emissivity": 1.0, "zenith": 89.0, "wind": 100.0, "salinity": 42.0}
_HIGH_ENOUGH_HPA = 0.1


def _check_ranges(**options: float | None) -> None:
    """Typer's own min and max would let NaN through."""
    for name, value in options.items():
        if value is not None and not 0.0 <= value <= _HIGHEST[name]:
            raise SettingsError(f"--{name} must be from 0 to {_HIGHEST[name]:g}, not {value:g}.")


def _warn_of_low_tops(atmospheres: "list[Atmosphere]") -> None:
    if low := [each for each in atmospheres if each.pressure_hpa[-1] > _HIGH_ENOUGH_HPA]:
        lowest = max(low, key=lambda each: each.pressure_hpa[-1])
        say(
            f"Warning: {len(low)} of {len(atmospheres)} profiles end below {_HIGH_ENOUGH_HPA:g} hPa, {lowest.name!r} "
            f"at {lowest.pressure_hpa[-1]:g} hPa. No air is added above, so channels that see that high are wrong."
        )


def simulate(
    context: typer.Context,
    profiles: Annotated[
        Path,
        typer.Argument(
            metavar="PROFILES.csv",
            help="A table with the columns profile, pressure_hpa, temperature_k, specific_humidity_kg_kg "
            "and, if known, ozone_vmr.",
        ),
    ],
    instrument: Annotated[str, typer.Option(help="A built-in instrument, or one of your own.")] = "ATMS",
    emissivity: Annotated[
        float | None, typer.Option(help="The surface's emissivity, the same in all channels.", show_default="0.95")
    ] = None,
    zenith: Annotated[
        float | None,
        typer.Option(help="Zenith angle at the surface, in degrees.", show_default="nadir, or a conical scanner's own"),
    ] = None,
    surface: Annotated[
        SurfaceType, typer.Option(help="Over sea, the emissivity is computed from wind and salinity.")
    ] = SurfaceType.LAND,
    wind: Annotated[float | None, typer.Option(help="The wind 10 m above the sea, in m/s.", show_default="7")] = None,
    salinity: Annotated[float | None, typer.Option(help="The sea's salinity, in psu.", show_default="35")] = None,
    radiance: Annotated[bool, typer.Option("--radiance", help="Add the radiance, in mW m-2 sr-1 cm.")] = False,
    output: FormatOption = Format.CSV,
) -> None:
    """Compute brightness temperatures for your own profiles.

    The sky is taken to be clear, and the surface has the temperature of the lowest level. It needs no archive.
    """
    sea = surface is SurfaceType.SEA
    if sea and emissivity is not None:
        raise SettingsError("Give --surface sea or --emissivity, not both.")
    if not sea and (wind, salinity) != (None, None):
        raise SettingsError("--wind and --salinity need --surface sea.")
    _check_ranges(emissivity=emissivity, zenith=zenith, wind=wind, salinity=salinity)

    import numpy as np

    from sondematch.ingest.readers.atmospheres import read_atmospheres
    from sondematch.processor.instruments import find_instrument
    from sondematch.processor.radiative.backends import forward_model
    from sondematch.processor.radiative.interface import Scene, Surface
    from sondematch.processor.radiative.radiance import radiance_of

    settings = session_of(context).settings
    chosen, atmospheres = find_instrument(instrument, settings.known_instruments()), read_atmospheres(profiles)
    model = forward_model(settings.forward_model)
    angles = np.array(chosen.incidence_deg or 0.0) if zenith is None else zenith
    water = {name: value for name, value in (("wind_m_s", wind), ("salinity_psu", salinity)) if value is not None}
    fixed = _LAND_EMISSIVITY if emissivity is None else emissivity
    _warn_of_low_tops(atmospheres)
    rows: list[tuple[object, ...]] = []
    for each in atmospheres:
        skin_k, column = float(each.temperature_k[0]), (each.pressure_hpa, each.temperature_k, each.specific_humidity)
        ground = Surface("sea", skin_k, None, **water) if sea else Surface("land", skin_k, fixed)
        try:
            result = model.simulate(chosen, Scene(*column, ground, angles, each.ozone_vmr))
        except InputError as error:
            raise InputError(f"{profiles.name}, profile {each.name!r}: {error}") from error
        values = [result.channels, result.tb_k, *([radiance_of(chosen, result)] if radiance else [])]
        rows += [(each.name, *row) for row in zip(*(by_channel.tolist() for by_channel in values), strict=True)]
    print_rows(["profile", "channel", "tb_k", *(["radiance_mw_m2_sr_cm"] if radiance else [])], rows, output)


def register(app: typer.Typer) -> None:
    app.command()(simulate)

"""Columns for the usual physical quantities, with their limits and the units that get mistaken for theirs."""

from functools import partial

from sondematch.ingest.readers.tables.columns import Column, UnitMistake

CELSIUS = UnitMistake("degrees Celsius, not kelvin", "Add 273.15", offset=273.15)
PASCALS = UnitMistake("Pa, not hPa", "Divide them by 100", scale=0.01)
PERCENT = UnitMistake("percent, not a fraction", "Divide them by 100", scale=0.01)
GRAMS_PER_KILOGRAM = UnitMistake("g/kg, not kg/kg", "Divide them by 1000", scale=0.001)

# Each is called like Column, without the kind: temperature_k("skin_temperature_k", required=False).
temperature_k = partial(Column, kind="number", limits=(100.0, 400.0), mistakes=(CELSIUS,))
pressure_hpa = partial(Column, kind="number", limits=(1e-9, 1150.0), mistakes=(PASCALS,))
# Models and sondes both give slightly negative humidity in very dry air.
specific_humidity = partial(Column, kind="number", limits=(-1e-4, 0.05), mistakes=(GRAMS_PER_KILOGRAM,))
relative_humidity = partial(Column, kind="number", limits=(-0.05, 1.5), mistakes=(PERCENT,))
fraction = partial(Column, kind="number", limits=(0.0, 1.0), mistakes=(PERCENT,))
latitude = partial(Column, kind="number", limits=(-90.0, 90.0), aliases=("lat", "latitude_deg"))
longitude = partial(
    Column, kind="number", limits=(-180.0, 360.0), aliases=("lon", "long", "longitude_deg"), is_longitude=True
)

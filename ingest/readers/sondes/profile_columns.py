"""The columns of the profile table, the product's own plain format."""

from sondematch.ingest.readers.tables import Column, UnitMistake, quantities


def _optional(name: str, low: float, high: float, *mistakes: UnitMistake, outliers: bool = False) -> Column:
    return Column(name, "number", required=False, limits=(low, high), mistakes=mistakes, allow_outliers=outliers)


def _uncertainty(quantity: str, high: float, *mistakes: UnitMistake) -> Column:
    aliases = (f"u_{quantity}", f"sonde_u_{quantity}")
    return Column(f"u_sonde_{quantity}", "number", False, aliases=aliases, limits=(0.0, high), mistakes=mistakes)


LAUNCH = (
    Column("site", "text", aliases=("station",)),
    Column("launch_time", "time", needs_clock=True),
    Column("sonde_product", "text", required=False),
)
LEVEL = (
    quantities.pressure_hpa("pressure_hpa", allow_empty=True, allow_outliers=True),
    quantities.latitude("latitude", allow_empty=True),
    quantities.longitude("longitude", allow_empty=True),
    quantities.temperature_k("sonde_temperature_k", allow_empty=True, allow_outliers=True),
    quantities.specific_humidity("sonde_specific_humidity_kg_kg", required=False, allow_outliers=True),
    quantities.relative_humidity(
        "sonde_relative_humidity",
        required=False,
        allow_outliers=True,
        aliases=("sonde_relative_humidity_fraction", "relative_humidity"),
    ),
    Column(
        "sonde_relative_humidity_percent",
        "number",
        required=False,
        aliases=("sonde_relative_humidity_pct", "relative_humidity_percent"),
        limits=(-5.0, 150.0),
        allow_outliers=True,
    ),
    _uncertainty("temperature_k", 20.0),
    _uncertainty("relative_humidity", 0.5, quantities.PERCENT),
    _uncertainty("relative_humidity_percent", 50.0),
    _uncertainty("specific_humidity_kg_kg", 0.01, quantities.GRAMS_PER_KILOGRAM),
    _uncertainty("pressure_hpa", 20.0, quantities.PASCALS),
    _optional("elapsed_s", -600.0, 86400.0),
    _optional("height_m", -500.0, 60000.0, outliers=True),
    _optional("wind_east_m_s", -200.0, 200.0, outliers=True),
    _optional("wind_north_m_s", -200.0, 200.0, outliers=True),
)
STATION = (
    _optional("altitude_m", -500.0, 9000.0),
    _optional("surface_pressure_hpa", 400.0, 1150.0, quantities.PASCALS),
    quantities.temperature_k("surface_temperature_k", required=False),
    quantities.relative_humidity("surface_relative_humidity", required=False),
)
MODEL = (
    Column("model", "text", required=False),
    quantities.temperature_k("model_temperature_k", required=False, allow_outliers=True),
    quantities.specific_humidity("model_specific_humidity_kg_kg", required=False, allow_outliers=True),
)
# Each is "model_" and the name of the ModelColumn field that it fills.
MODEL_SCALARS = (
    Column("model_lead_time_h", "number", required=False, aliases=("lead_time_h",), limits=(0.0, 1200.0)),
    _optional("model_surface_pressure_hpa", 400.0, 1150.0, quantities.PASCALS),
    quantities.temperature_k("model_skin_temperature_k", required=False),
    quantities.temperature_k("model_temperature_2m_k", required=False),
    quantities.specific_humidity("model_specific_humidity_2m", required=False),
    _optional("model_wind_10m_m_s", 0.0, 120.0),
    quantities.fraction("model_sea_ice_fraction", required=False),
)
MODEL_LEVEL_TYPE = Column("model_level_type", "text", required=False)
COLUMNS = (*LAUNCH, *LEVEL, *STATION, *MODEL, *MODEL_SCALARS, MODEL_LEVEL_TYPE)

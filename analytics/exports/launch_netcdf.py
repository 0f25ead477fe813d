"""The sonde file and the model file of Carminati et al. (2019, section 3.6), as CF NetCDF."""

import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from sondematch.analytics.exports.recomputing import Recomputed, Record
from sondematch.processor.atmosphere.merged import MergedProfile
from sondematch.processor.comparison.merging import Interpolation
from sondematch.processor.errors import SettingsError
from sondematch.processor.flags import Flag
from sondematch.processor.radiative.interface import Jacobians, Scene, Simulation
from sondematch.processor.radiative.radiance import radiance_of

Variables = dict[str, tuple[Any, ...]]

_PER_CHANNEL = {
    "zenith_deg": ("sensor zenith angle", "degree"),
    "u_sonde_k": ("standard uncertainty from the product's own correlated and uncorrelated parts", "K"),
    "u_sonde_diagonal_k": ("standard uncertainty with all levels independent", "K"),
    "u_gruan_bt_k": ("larger change with T, p and q all moved up, then down, by their uncertainty", "K"),
    "u_fill_k": ("standard uncertainty from levels filled from a standard atmosphere", "K"),
    "sonde_fraction": ("share of the absolute Jacobian on measured levels", "1"),
    "surface_transmittance": ("transmittance from the surface to space", "1"),
}
_PER_CHANNEL_MODEL = {
    "zenith_deg": _PER_CHANNEL["zenith_deg"],
    "difference_k": ("model minus sonde brightness temperature", "K"),
    "resolution_k": ("change of the sonde's brightness temperature when it is passed through the model's levels", "K"),
    "u_total_k": ("standard uncertainty of the difference", "K"),
    "u_shared_k": ("the part of u_total that flights share", "K"),
    "u_surf_bt_k": ("change when the model's surface is moved to the sonde's", "K"),
}


def _about(long_name: str, units: str, standard_name: str | None = None) -> dict[str, str]:
    return {"long_name": long_name, "units": units} | ({"standard_name": standard_name} if standard_name else {})


def _yes_no(long_name: str, no: str, yes: str) -> dict[str, object]:
    return {"long_name": long_name, "flag_values": np.array([0, 1], "i1"), "flag_meanings": f"{no} {yes}"}


def _column(result: Recomputed, name: str, dtype: str = "f8") -> Any:
    return np.array([row[name] for row in result.channels], dtype)


def _channels(result: Recomputed, tb_column: str, wanted: dict[str, tuple[str, str]]) -> Variables:
    flags = {
        "long_name": "quality flags, zero when clean",
        "flag_masks": np.array([int(flag) for flag in Flag], "i8"),
        "flag_meanings": " ".join(str(flag.name).lower() for flag in Flag),
    }
    frequency = [channel.centre_ghz for channel in result.instrument.channels]
    tb = _about("simulated brightness temperature", "K", "toa_brightness_temperature")
    return {
        "frequency": (
            "channel",
            frequency,
            _about("centre frequency", "GHz", "sensor_band_central_radiation_frequency"),
        ),
        "tb": ("channel", _column(result, tb_column), tb),
        "qcflags": ("channel", _column(result, "qcflags", "i8"), flags),
        "usable": ("channel", _column(result, "usable", "i1"), _yes_no("fit for statistics", "not_usable", "usable")),
    } | {
        re.sub("_(k|deg)$", "", name): ("channel", _column(result, name), _about(*about))
        for name, about in wanted.items()
        if name in result.channels[0]
    }


def _profile(merged: MergedProfile, scene: Scene, jacobians: Jacobians) -> Variables:
    both = ("channel", "level")
    return {
        "temperature": ("level", merged.temperature_k, _about("temperature", "K", "air_temperature")),
        "specific_humidity": (
            "level",
            merged.specific_humidity,
            _about("specific humidity", "kg kg-1", "specific_humidity"),
        ),
        "own_temperature": (
            "level",
            merged.own_temperature.astype("i1"),
            _yes_no("origin of temperature", "filled", "own"),
        ),
        "own_humidity": ("level", merged.own_humidity.astype("i1"), _yes_no("origin of humidity", "filled", "own")),
        "skin_temperature": (
            (),
            scene.surface.skin_temperature_k,
            _about("skin temperature", "K", "surface_temperature"),
        ),
        "jacobian_temperature": (both, jacobians.temperature, _about("dTb/dT", "K K-1")),
        "jacobian_ln_humidity": (both, jacobians.ln_humidity, _about("dTb/d ln q", "K")),
        "jacobian_pressure": (both, jacobians.pressure, _about("dTb/dp", "K hPa-1")),
        "jacobian_skin_temperature": ("channel", jacobians.skin_temperature, _about("dTb/dTskin", "K K-1")),
        "jacobian_emissivity": ("channel", jacobians.emissivity, _about("dTb/d emissivity", "K")),
    }


def _radiance(result: Recomputed, simulation: Simulation) -> Variables:
    """Left out for an infrared instrument whose RTTOV gives none."""
    about = _about("simulated radiance", "mW m-2 sr-1 cm", "toa_outgoing_radiance_per_unit_wavenumber")
    try:
        return {"radiance": ("channel", radiance_of(result.instrument, simulation), about)}
    except SettingsError:
        return {}


def _weights(name: str, suffix: str, interpolation: Interpolation) -> Variables:
    level = f"model_level{suffix}"
    about = _about(f"interpolation matrix for {name} (Eq. 9)", "1") | {
        "comment": "With the gridding method conserve, the result is then adjusted to keep each layer's mean."
    }
    return {
        f"model_pressure{suffix}": (
            level,
            interpolation.coarse_hpa,
            _about(f"surface and model levels with {name}", "hPa"),
        ),
        f"W{suffix}": (("level", level), interpolation.matrix, about),
    }


def _text(value: object) -> str:
    return json.dumps(value, sort_keys=True) if isinstance(value, dict | list) else str(value)


def _attributes(record: Record, names: str) -> dict[str, str]:
    return {name: _text(record[name]) for name in names.split() if record[name] is not None}


def _dataset(result: Recomputed, scene: Scene, variables: Variables, title: str, extra: dict[str, str]) -> xr.Dataset:
    launch = result.launch
    pressure = _about("pressure; level 0 is the surface", "hPa", "air_pressure") | {"positive": "down"}
    time = {
        "standard_name": "time",
        "long_name": "launch time",
        "units": "seconds since 1970-01-01 00:00:00",
        "calendar": "standard",
    }
    coordinates = {
        "channel": ("channel", _column(result, "channel", "i4"), {"long_name": "channel number"}),
        "pressure": ("level", scene.pressure_hpa, pressure),
        "time": ((), launch["launch_time"].timestamp(), time),
        "latitude": ((), launch["latitude"], _about("launch latitude", "degrees_north", "latitude")),
        "longitude": ((), launch["longitude"], _about("launch longitude", "degrees_east", "longitude")),
    }
    attributes = {
        "Conventions": "CF-1.9",
        "title": f"{title} for {launch['site']} at {launch['launch_time']:%Y-%m-%d %H:%M} UTC",
        "history": f"Written by sondematch {launch['software_version']}",
        "references": "Carminati et al. (2019), Atmos. Meas. Tech. 12, 83-106",
        "sonde_file": launch["file_name"],
        "sonde_sha256": launch["sha256"],
        "surface_type": scene.surface.kind,
    } | _attributes(
        launch, "launch_id site sonde_product instrument forward_model software_version settings uncertainty_basis"
    )
    if result.comparison:
        names = "source source_time lead_time_h source_files source_sha256 background sigma_source collocation_settings"
        attributes |= _attributes(result.comparison, f"{names} method level_type gross_error budget_fit")
    dataset = xr.Dataset(variables, coordinates, attributes | extra)
    for name in dataset.coords:
        dataset[name].encoding["_FillValue"] = None
    return dataset


def sonde_dataset(result: Recomputed) -> xr.Dataset:
    sonde, errors = result.sonde, result.sonde.errors
    variables = _channels(result, "tb_sonde_k", _PER_CHANNEL) | _profile(sonde.merged, sonde.scene, sonde.jacobians)
    variables |= _radiance(result, sonde.simulation)
    for name, units, each in (
        ("temperature", "K", errors.temperature_k),
        ("specific_humidity", "kg kg-1", errors.specific_humidity),
        ("pressure", "hPa", errors.pressure_hpa),
    ):
        about = _about(f"total standard uncertainty of {name}; missing on the surface and on filled levels", units)
        variables[f"u_{name}"] = ("level", np.where(each.total > 0, each.total, np.nan), about)
    metadata = {
        f"sonde_{re.sub(r'[^A-Za-z0-9]+', '_', key)}": value for key, value in result.launch["sonde_metadata"].items()
    }
    return _dataset(result, sonde.scene, variables, "Radiosonde profile and brightness temperatures", metadata)


def model_dataset(result: Recomputed) -> xr.Dataset:
    assert result.pair and result.simulated and result.comparison
    model, scene = result.pair.model, result.simulated.model_scene
    covariance = _about("covariance of the difference between channels (Eq. 25)", "K2")
    variables = (
        _channels(result, "tb_source_k", _PER_CHANNEL_MODEL)
        | _profile(model.profile, scene, result.simulated.model_jacobians)
        | _radiance(result, result.simulated.model)
        | _weights("temperature", "", model.temperature)
        | _weights("humidity", "_humidity", model.humidity)
        | {"covariance": (("channel", "other_channel"), np.array(result.comparison["covariance_k2"]), covariance)}
    )
    version = result.pair.column.model_version
    title = "Collocated model profile and brightness temperatures"
    return _dataset(result, scene, variables, title, {"model_version": version} if version else {})


def netcdf_files(result: Recomputed, *, synthetic: bool) -> Iterator[tuple[str, bytes]]:
    """Name and content of the sonde file, and for a comparison of the model file too."""
    launch = result.launch
    source = result.comparison["source"] if result.comparison else "alone"
    words = (
        launch["site"],
        f"{launch['launch_time']:%Y%m%dT%H%M%S}",
        str(launch["launch_id"]),
        launch["instrument"],
        source,
    )
    stem = "_".join(re.sub(r"[^A-Za-z0-9-]+", "-", word) for word in words)
    datasets = {"sonde": sonde_dataset(result)} | ({"model": model_dataset(result)} if result.comparison else {})
    for side, dataset in datasets.items():
        if synthetic:
            dataset.attrs["title"] = f"SYNTHETIC DATA. {dataset.attrs['title']}"
        yield f"{stem}_{side}.nc", bytes(dataset.to_netcdf(engine="netcdf4"))

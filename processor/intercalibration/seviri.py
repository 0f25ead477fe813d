"""The preset for Meteosat's SEVIRI against IASI."""

import math
from collections.abc import Mapping
from functools import cache
from typing import cast

from sondematch.processor.instruments import name_key
from sondematch.processor.intercalibration.band import Band, channel_key
from sondematch.processor.intercalibration.collocations import Distribution, Kind
from sondematch.processor.intercalibration.sensitivities import ProcessRow, ProcessTable
from sondematch.processor.packaged import packaged_rows

SEVIRI = "SEVIRI"
PRESET = "the SEVIRI-IASI preset"

_PLATFORMS = {name_key(name): f"Meteosat-{7 + n}" for n in (1, 2, 3, 4) for name in (f"MSG{n}", f"Meteosat-{7 + n}")}


def meteosat_name(given: str) -> str:
    """Meteosat-10 for MSG3. Another platform keeps its name."""
    return _PLATFORMS.get(name_key(given), given)


def imager_noise_k(noise_k: float, pixels: float, mtf_per_km: tuple[float, float], sampling_km: float) -> float:
    """The noise of the mean of oversampled pixels, which are not all independent (section 4.7.1).

    Args:
        noise_k: The noise of one pixel.
        pixels: How many are averaged.
        mtf_per_km: The spatial frequency at which the modulation transfer function is a half, along each axis.
        sampling_km: The distance between pixels.
    """
    field_of_view_km = 0.5 / math.sqrt(mtf_per_km[0] * mtf_per_km[1])
    return noise_k / math.sqrt(pixels / (field_of_view_km / sampling_km) ** 2)


def sounder_noise_k(noise_k: float, channels: float) -> float:
    """The noise of a spectrum that is averaged over this effective number of channels (section 4.7.2)."""
    return noise_k / math.sqrt(channels)


@cache
def _channels() -> Mapping[str, Mapping[str, float]]:
    rows = packaged_rows("seviri_iasi_channels.csv")
    return {row["channel"]: {key: float(cell) for key, cell in row.items() if key != "channel"} for row in rows}


def effective_noise_k(channel: str) -> tuple[float, float]:
    """The radiometric noise of one collocation (EUMETSAT 2011, Table 4).

    Args:
        channel: A SEVIRI channel, as processor/data/seviri_iasi_channels.csv names it.

    Returns:
        In K, SEVIRI's noise after averaging its pixels, and IASI's after convolving its spectrum to that channel.
    """
    row = _channels()[channel]
    mtf_per_km = (row["mtf_east_per_km"], row["mtf_north_per_km"])
    return (
        imager_noise_k(row["geo_noise_k"], row["geo_pixels"], mtf_per_km, row["sampling_km"]),
        sounder_noise_k(row["leo_noise_k"], row["leo_channels"]),
    )


def seviri_bands(platform: str) -> tuple[Band, ...]:
    """The infrared channels of a Meteosat, with both instruments' noise. Empty for a platform without SEVIRI."""
    return tuple(
        Band(
            number=int(_channels()[row["channel"]]["number"]),
            name=row["channel"],
            wavenumber_per_cm=float(row["wavenumber_per_cm"]),
            standard_tb_k=_channels()[row["channel"]]["standard_tb_k"],
            alpha=float(row["alpha"]),
            beta_k=float(row["beta_k"]),
            noise_k=math.hypot(*effective_noise_k(row["channel"])),
        )
        for row in packaged_rows("seviri_bands.csv")
        if row["platform"] == meteosat_name(platform)
    )


def seviri_number(channel: str) -> int | None:
    numbers = {channel_key(name): int(row["number"]) for name, row in _channels().items()}
    return numbers.get(channel_key(channel))


def seviri_processes() -> ProcessTable:
    """The processes of Tables 1 and 3, which were worked out for Meteosat-8's rapid scan by night."""
    rows = (
        ProcessRow(
            row["process"],
            cast(Kind, row["kind"]),
            float(row["perturbation"]),
            {channel_key(name): float(row[name]) for name in _channels()},
            cast(Distribution, row["distribution"] or "normal"),
        )
        for row in packaged_rows("seviri_iasi_processes.csv")
    )
    return ProcessTable(PRESET, tuple(rows))

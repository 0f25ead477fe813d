"""The settings that choose the forward model."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from sondematch.processor.options.section import Section


def _absolute(path: Path) -> Path:
    if not path.expanduser().is_absolute():
        raise ValueError("give the full path, since commands and workers run in different folders")
    return path.expanduser()


_FullPath = Annotated[Path, AfterValidator(_absolute)]


class ForwardOptions(Section):
    """The radiative transfer model."""

    model: Literal["built-in", "line-by-line", "rttov"] = "built-in"
    """built-in is fast, line-by-line is its slow reference, and rttov needs your own licensed RTTOV 13 or 14."""

    rttov_coefficients: dict[str, _FullPath] = Field(default_factory=dict)
    """RTTOV's coefficient file for each instrument, by name. A new name defines an instrument, infrared included."""

    rttov_channels: dict[str, tuple[int, ...]] = Field(default_factory=dict)
    """For an instrument that only RTTOV knows: the channels to keep, counted from 1. Without an entry, all."""

    rttov_ozone: tuple[str, ...] = ()
    """The instruments whose coefficient file takes an ozone profile. The others use the file's own ozone."""

    rttov_sea_model: Literal["auto", "fastem-5", "fastem-6", "surfem"] = "auto"
    """auto is FASTEM-6, or for an instrument with channels above 200 GHz, TESSEM2 in RTTOV 13 and SURFEM in 14."""

    rttov_line_by_line_k: dict[str, dict[int, tuple[float, float]]] = Field(default_factory=dict)
    """RTTOV's [bias, rmse] against line-by-line, by instrument and channel, to be named in each result's provenance."""

    rttov_wrapper: _FullPath | None = None
    """RTTOV's wrapper folder, if pyrttov is not already on Python's path."""

"""A sounder's views of the Earth, as every satellite reader returns them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask

Quantity = Literal["brightness", "antenna", "intercalibrated"]
QUANTITIES: tuple[Quantity, ...] = ("brightness", "antenna", "intercalibrated")
"""In order of preference, where one overpass has come in several products."""

Holds = Literal["all", "values", "positions"]

SEVEN_LINES = np.array([44.0, 40.0, 31.0, 20.0, 10.0, 4.0, 1.0]) / 44.0
"""Correlation, at 0 to 6 lines apart, of white noise averaged with the weights 1-2-3-4-3-2-1."""

_BY_VIEW = ("time_s", "scan_line", "view", "latitude", "longitude", "zenith_deg", "tb_k")


@dataclass(frozen=True)
class ViewErrors:
    """FIDUCEO's three classes of standard uncertainty, in K."""

    u_k: Floats
    """(class, view, channel), with the classes independent, structured and common."""
    channel_correlation: Floats
    """(class, channel, channel)."""
    line_correlation: Floats
    """Of structured errors, at 0, 1, 2... scan lines apart; zero beyond. Along a line they are fully correlated."""


@dataclass(frozen=True)
class Swath:
    """A flat list of views. A value that is missing, flagged or not physical is NaN."""

    platform: str
    instrument: str
    quantity: Quantity
    channels: Ints
    time_s: Floats
    """(view,), in UTC seconds since 1970."""
    scan_line: Ints
    view: Ints
    """The position in the scan, counted from 1. This and the line are 0 where a file does not give them."""
    latitude: Floats
    longitude: Floats
    zenith_deg: Floats
    """These three are (view, band). The channels of one band share a feed horn, and so a position."""
    band: Ints
    """Of each channel, counted from 0."""
    tb_k: Floats
    """(view, channel)."""
    nedt_k: Floats | None = None
    """(view, channel), where the file measures its own noise."""
    errors: ViewErrors | None = None
    calibration: str = "file"
    """Whose calibration gave the temperatures."""
    holds: Holds = "all"
    """A file may have only the values or only the positions, and then waits for its partner."""
    produced_s: float = 0.0
    """When the producer made the file, if it says. Of two copies of a view the later is used."""

    def __len__(self) -> int:
        return self.time_s.size

    def take(self, rows: Ints | Mask | np.bool_) -> "Swath":
        """Only these views, given as row numbers or as a mask."""
        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in _BY_VIEW},
            nedt_k=None if self.nedt_k is None else self.nedt_k[rows],
            errors=self.errors and replace(self.errors, u_k=self.errors.u_k[:, rows]),
        )

    def only(self, wanted: Mask) -> "Swath":
        """With NaN for all but these values, (view, channel). Positions stay, since they compress better whole."""
        errors = self.errors and replace(self.errors, u_k=np.where(wanted, self.errors.u_k, np.nan))
        return replace(self, tb_k=np.where(wanted, self.tb_k, np.nan), errors=errors)

    def on_channels(self, numbers: Sequence[int] | Ints) -> "Swath":
        """With just these channel numbers, each its own band, so that positions are (view, channel).

        Tb is NaN in a channel that the swath lacks.
        """
        wanted = np.array(numbers, dtype=np.int64)
        same = wanted[:, np.newaxis] == self.channels
        column, has = same.argmax(axis=1), same.any(axis=1)

        def picked(values: Floats) -> Floats:
            return np.where(has, values[..., column], np.nan)

        errors = self.errors
        if errors:
            correlation = errors.channel_correlation[:, column][:, :, column]
            correlation = np.where(np.outer(has, has), correlation, np.eye(wanted.size))
            errors = ViewErrors(picked(errors.u_k), correlation, errors.line_correlation)
        return replace(
            self,
            **{name: getattr(self, name)[:, self.band[column]] for name in ("latitude", "longitude", "zenith_deg")},
            channels=wanted,
            band=np.arange(wanted.size),
            tb_k=picked(self.tb_k),
            nedt_k=None if self.nedt_k is None else picked(self.nedt_k),
            errors=errors,
        )


def concatenate(swaths: Sequence[Swath]) -> Swath:
    """Joins swaths that have the same channels and bands, and of which all or none have errors.

    All that does not vary by view, such as the correlations of the errors, is taken from the first.
    """
    first = swaths[0]
    noise = [np.full_like(each.tb_k, np.nan) if each.nedt_k is None else each.nedt_k for each in swaths]
    errors = [each.errors.u_k for each in swaths if each.errors]
    joined: dict[str, Any] = {name: np.concatenate([getattr(each, name) for each in swaths]) for name in _BY_VIEW}
    return replace(
        first,
        **joined,
        nedt_k=None if all(each.nedt_k is None for each in swaths) else np.concatenate(noise),
        errors=first.errors and replace(first.errors, u_k=np.concatenate(errors, axis=1)),
    )


def from_scans(
    platform: str,
    instrument: str,
    quantity: Quantity,
    channels: Sequence[int] | Ints,
    *,
    time_s: Floats,
    latitude: Floats,
    longitude: Floats,
    zenith_deg: Floats,
    tb_k: Floats,
    band: Sequence[int] | Ints | None = None,
    scan_line: Ints | None = None,
) -> Swath:
    """Builds a swath from arrays that are laid out by scan, as most files have them.

    Args:
        platform: The satellite's name.
        instrument: The instrument's name.
        quantity: What kind of temperature `tb_k` is.
        channels: The channels' numbers, (channel,).
        time_s: UTC seconds since 1970, (scan,) or (scan, view).
        latitude, longitude, zenith_deg: In degrees, (scan, view) or (scan, view, band).
        tb_k: (scan, view, channel).
        band: Each channel's band, counted from 0. By default they all share one.
        scan_line: The number of each scan, (scan,). By default they are counted from 1.

    Returns:
        A swath in which view v of scan s is row s × views + v, so `array.reshape(-1, channels)` lines up with it.
    """
    scans, views, count = tb_k.shape
    bands = np.zeros(count, dtype=np.int64) if band is None else np.array(band, dtype=np.int64)

    def flat(values: Floats) -> Floats:
        whole = np.broadcast_to(np.atleast_3d(values), (scans, views, bands.max() + 1))
        return np.asarray(whole, dtype=np.float64).reshape(scans * views, bands.max() + 1)

    return Swath(
        platform,
        instrument,
        quantity,
        np.array(channels, dtype=np.int64),
        np.broadcast_to(time_s if time_s.ndim == 2 else time_s[:, np.newaxis], (scans, views)).ravel(),
        np.repeat(np.arange(1, scans + 1) if scan_line is None else scan_line, views),
        np.tile(np.arange(1, views + 1), scans),
        flat(latitude),
        flat(longitude),
        flat(zenith_deg),
        bands,
        np.asarray(tb_k, dtype=np.float64).reshape(scans * views, count),
    )

"""One file's counts as temperatures, with their uncertainty, their quality, and an account of what was done."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sondematch.processor.arrays import Floats, Ints, Mask
from sondematch.processor.calibration.counts import CORRECTIONS, Counts
from sondematch.processor.calibration.effects import Effect, corrected, effects_of, sizes_of
from sondematch.processor.calibration.equation import Measurement
from sondematch.processor.calibration.inputs import NO_VALUE, Quality, inputs_of
from sondematch.processor.calibration.lines import median
from sondematch.processor.calibration.propagation import propagate
from sondematch.processor.swaths.quality import TB_LIMITS_K
from sondematch.processor.swaths.swath import SEVEN_LINES, Quantity, Swath, ViewErrors, from_scans

_FAR_FROM_FILE_K = 3.0
"""An assumption: more than all the corrections together explain."""


@dataclass(frozen=True)
class Calibrated:
    """The result of `calibrate`.

    Arrays are (scan, view, channel) unless they say otherwise, and NaN wherever `quality` has a bit of NO_VALUE.
    """

    counts: Counts
    tb_k: Floats
    u_k: Floats
    """With the class as a first axis: independent, structured, common."""
    channel_correlation: Floats
    """(class, channel, channel)."""
    quality: Ints
    """The bits of `inputs.Quality`."""
    warm_k: Floats
    """(scan, channel): the warm target's temperature, with its correction."""
    prt_rejected: Mask
    """(scan, thermometer). A PRT is a platinum resistance thermometer in a warm target."""
    effects: tuple[Effect, ...]

    @property
    def quantity(self) -> Quantity:
        """Brightness temperature if the antenna pattern was corrected in every channel; else antenna temperature."""
        return "brightness" if self.counts.has("antenna").all() else "antenna"

    @property
    def applied(self) -> dict[str, str]:
        """Where the constants of each correction came from."""
        return {name: self.counts.constants[name].origin for name in CORRECTIONS if self.counts.has(name).any()}

    @property
    def skipped(self) -> tuple[str, ...]:
        """The corrections that had no constants, with the channels where it is not all of them."""
        counts = self.counts
        needed = dict.fromkeys(
            [*CORRECTIONS, *(e.correction for e in effects_of(counts.platform, counts.sounder.name))]
        )
        lacking = {name: counts.sounder.channels[~corrected(counts, name)] for name in needed if name}
        return tuple(
            name if channels.size == counts.sounder.channels.size else f"{name} ({' '.join(map(str, channels))})"
            for name, channels in lacking.items()
            if channels.size
        )

    @property
    def lost(self) -> dict[int, str]:
        """The channels with no value at all, each with its commonest reason."""
        empty = np.flatnonzero(np.isnan(self.tb_k).all(axis=(0, 1)))
        tally = {flag.name or "": np.count_nonzero(self.quality & int(flag), axis=(0, 1)) for flag in NO_VALUE}
        names, commonest = list(tally), np.argmax(list(tally.values()), axis=0)
        return {int(self.counts.sounder.channels[i]): names[commonest[i]].lower().replace("_", " ") for i in empty}

    def notes(self) -> Iterator[str]:
        """Sentences for the user on skipped corrections, bad thermometers, lost channels and large differences."""
        yield from self.counts.notes
        if self.skipped:
            yield f"corrections skipped for lack of constants, and counted as uncertainty: {', '.join(self.skipped)}."
        scans = len(self.tb_k)
        for index in np.flatnonzero(2 * self.prt_rejected.sum(axis=0) > scans):
            reading_k, count = median(self.counts.prt_k[:, index], axis=0), self.prt_rejected[:, index].sum()
            yield f"thermometer {index + 1} reads {reading_k:.1f} K, and is rejected in {count} of {scans} scans."
        if self.lost:
            yield f"channels with no value: {', '.join(f'{number} ({why})' for number, why in self.lost.items())}."
        good = np.isfinite(self.tb_k)
        if good.any() and (self.quality[good] & int(Quality.SHORT_NOISE_WINDOW)).all():
            yield "the noise comes from fewer than the usual 300 scan lines."
        if self.counts.own_tb_k is not None:
            apart_k = median((self.tb_k - self.counts.own_tb_k).reshape(-1, good.shape[2]), axis=0)
            for index in np.flatnonzero(np.abs(apart_k) > _FAR_FROM_FILE_K):
                number = self.counts.sounder.channels[index]
                yield f"channel {number} is {apart_k[index]:+.1f} K from the file's own calibration: check it."

    def swath(self) -> Swath:
        """The temperatures and their uncertainties as a swath, ready for matchups."""
        counts = self.counts
        swath = from_scans(
            counts.platform,
            counts.sounder.name,
            self.quantity,
            counts.sounder.channels,
            time_s=counts.time_s,
            latitude=counts.latitude,
            longitude=counts.longitude,
            zenith_deg=counts.zenith_deg,
            tb_k=self.tb_k,
            scan_line=counts.scan_line,
        )
        account = ["fiduceo", *(f"{name}: {origin}" for name, origin in self.applied.items())]
        account += [f"skipped: {', '.join(self.skipped)}"] if self.skipped else []
        errors = ViewErrors(self.u_k.reshape(3, *swath.tb_k.shape), self.channel_correlation, SEVEN_LINES)
        return replace(swath, errors=errors, calibration="; ".join(account))


def calibrate(counts: Counts, max_noise_k: float) -> Calibrated:
    """Turns one file's counts into Tb, with the uncertainty of every pixel (FIDUCEO D2.2, sections 3 and 4).

    The calibration views are screened and averaged, the measurement equation gives Tb, and each effect is carried
    through the equation's derivatives into the independent, structured or common class.

    Args:
        counts: The file's counts and thermometer readings, with the constants of the corrections.
        max_noise_k: Where a channel's noise in one view exceeds this, it is taken to be dead.

    Returns:
        Tb and its standard uncertainties in K, by (scan, view, channel), with quality flags.
    """
    inputs = inputs_of(counts, max_noise_k)
    measurement = Measurement(inputs.terms)
    physical = (measurement.tb_k >= TB_LIMITS_K[0]) & (measurement.tb_k <= TB_LIMITS_K[1])
    calibrated = inputs.quality & int(NO_VALUE) == 0
    good = calibrated & physical
    sizes = sizes_of(counts, inputs.terms, inputs.noise)
    u_k, correlation = propagate(sizes, measurement.sensitivities(), good, counts.sounder)
    return Calibrated(
        counts=counts,
        tb_k=np.where(good, measurement.tb_k, np.nan),
        u_k=u_k,
        channel_correlation=correlation,
        quality=inputs.quality | int(Quality.BAD_EARTH_VIEW) * (calibrated & ~physical),
        warm_k=inputs.terms.warm_k[:, 0],
        prt_rejected=inputs.prt_rejected,
        effects=tuple(dict.fromkeys(size.effect for size in sizes)),
    )

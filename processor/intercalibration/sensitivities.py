"""Processes as data: a perturbation and each channel's sensitivity to it, as in Tables 1 and 3."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from sondematch.processor.errors import InputError
from sondematch.processor.intercalibration.band import channel_key
from sondematch.processor.intercalibration.collocations import Collocations, Distribution, Kind, Process

EVERY_CHANNEL = "all"


@dataclass(frozen=True)
class ProcessRow:
    """One process: its typical perturbation Δx, and the sensitivities dL/dx, whose product is its size (Eq. 1)."""

    name: str
    kind: Kind
    perturbation: float
    sensitivities: Mapping[str, float]
    """Per unit of the perturbation, by `channel_key` or EVERY_CHANNEL."""
    distribution: Distribution = "normal"
    in_kelvin: bool = False
    """The sensitivities are in K at the standard scene, not in radiance."""
    on_reference: bool = False


@dataclass(frozen=True)
class ProcessTable:
    origin: str
    rows: tuple[ProcessRow, ...]

    def added_to(self, collocations: Collocations) -> Collocations:
        """The collocations with this table's processes added, each sized for their channel as Δx × dL/dx (Eq. 1)."""
        band, processes = collocations.band, list(collocations.processes)
        for row in self.rows:
            keys = [
                key for key in (channel_key(band.name), str(band.number), EVERY_CHANNEL) if key in row.sensitivities
            ]
            if not keys:
                raise InputError(
                    f"{self.origin}: {row.name} has no sensitivity for channel {band.name}. "
                    f"Give one, 0 if it has none, or use a column named {EVERY_CHANNEL}."
                )
            if any((each.name, each.kind) == (row.name, row.kind) for each in processes):
                raise InputError(f"{self.origin}: the budget already has a {row.kind} part {row.name}. Rename yours.")
            size = row.perturbation * row.sensitivities[keys[0]]
            size *= band.standard_radiance_per_k if row.in_kelvin else 1.0
            processes.append(Process(row.name, row.kind, size, row.distribution, row.on_reference))
        return replace(collocations, processes=tuple(processes))

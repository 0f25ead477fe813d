"""Settings of the collocation with a model."""

from typing import Any

from pydantic import Field

from sondematch.processor.options.section import Section

MAX_TIME_GAP_H = 12.0
"""No valid time further than this before launch or after burst is ever used, whatever the settings."""


class CollocationOptions(Section):
    """How model fields are chosen and read along a flight. Changing any of these needs the model files again."""

    drift: bool = True
    """Follow the balloon in place and time. If false, every level is read at the place and time of launch."""
    max_outside_km: float = Field(default=50.0, ge=0.0, le=500.0)
    """How far outside a model extract the balloon is still compared, with the extract's edge held."""
    max_hold_h: float = Field(default=2.0, ge=0.0, le=MAX_TIME_GAP_H)
    """How long the nearest model time may be held where the model's times do not bracket the flight."""
    max_step_h: float = Field(default=6.0, gt=0.0, le=MAX_TIME_GAP_H)
    """The longest step between two model times that is interpolated."""
    min_lead_time_h: float = Field(default=3.0, ge=0.0)
    """Use the freshest run that brackets the flight and began at least this long before launch. Failing that, the
    freshest that brackets it; failing that, the one whose times are held least."""

    def as_recorded(self, *, single_column: bool) -> dict[str, Any]:
        """What the archive keeps with a model column, which is out of date once this differs."""
        return self.model_dump(mode="json")

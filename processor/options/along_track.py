"""Settings of the collocation with a model."""

from typing import Annotated, Any, Literal

from pydantic import Field

from sondematch.processor.options.section import Section

MAX_TIME_GAP_H = 12.0
"""No valid time further than this before launch or after burst is ever used, whatever the settings."""
NEAR_KM = 50.0
"""What `max_outside_km` is for a grid, unless it is set."""

Saturation = Literal["water", "ice", "ifs", "gfs"]


class CollocationOptions(Section):
    """How model fields are chosen and read along a flight. Changing any of these needs the model files again."""

    drift: bool = True
    """Follow the balloon in place and time. If false, every level is read at the place and time of launch."""
    max_outside_km: float | None = Field(default=None, ge=0.0, le=500.0)
    """How far outside a model extract the balloon is still compared, with the extract's edge held. Unset: 50 km; but a
    single column within 50 km of the launch, such as Cloudnet's, serves the whole flight."""
    max_hold_h: float = Field(default=2.0, ge=0.0, le=MAX_TIME_GAP_H)
    """How long the nearest model time may be held where the model's times do not bracket the flight."""
    max_step_h: float = Field(default=6.0, gt=0.0, le=MAX_TIME_GAP_H)
    """The longest step between two model times that is interpolated."""
    min_lead_time_h: float = Field(default=3.0, ge=0.0)
    """Use the freshest run that brackets the flight and began at least this long before launch. Failing that, the
    freshest that brackets it; failing that, the one whose times are held least."""
    lead_times_h: tuple[Annotated[int, Field(ge=0, le=9000)], ...] = ()
    """Also compare these lead times, such as [24, 72], each as a source of its own, such as gfs+72h."""
    lead_time_tolerance_h: float = Field(default=3.0, gt=0.0, le=24.0)
    """How far the time from a run's start to the launch may be from one of lead_times_h."""
    saturation: Saturation = "water"
    """What a model's relative humidity is relative to, where its centre's formula is not known: liquid water; ice below
    0 °C; or the blend of the two that the IFS or GFS uses. Such comparisons get the flag assumed_saturation."""
    saturation_by_source: dict[str, Saturation] = Field(default_factory=dict)
    """The same for single models, such as {my-model = "ifs"}."""

    @property
    def reach_km(self) -> float:
        """How far a launch may be from a model's data, and a balloon from its grid."""
        return NEAR_KM if self.max_outside_km is None else self.max_outside_km

    def saturation_of(self, model: str) -> Saturation:
        own = (each for name, each in self.saturation_by_source.items() if name.lower() == model.lower())
        return next(own, self.saturation)

    def as_recorded(self, *, single_column: bool) -> dict[str, Any]:
        """What the archive keeps with a model column, which is out of date once this differs.

        A key that release 0.1.0 lacked is recorded only where it is not at its default, so that an upgrade outdates
        nothing. Lead times are in the names of their sources instead.
        """
        recorded = self.model_dump(mode="json", include={"drift", "max_hold_h", "max_step_h", "min_lead_time_h"})
        recorded["max_outside_km"] = self.max_outside_km if single_column else self.reach_km
        later = {"lead_time_tolerance_h", "saturation", "saturation_by_source"}
        return recorded | self.model_dump(mode="json", include=later, exclude_defaults=True)

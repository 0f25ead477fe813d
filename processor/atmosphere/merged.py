"""A whole column of air, in which what was not measured or modelled has been filled in."""

from dataclasses import dataclass

from sondematch.processor.arrays import Floats, Mask
from sondematch.processor.atmosphere.vertical import carry_mask


@dataclass(frozen=True)
class MergedProfile:
    """A profile on its surface and the grid levels above. The masks are True where it is its own, not filled."""

    pressure_hpa: Floats
    temperature_k: Floats
    specific_humidity: Floats
    own_temperature: Mask
    own_humidity: Mask

    def own_on(self, pressure_hpa: Floats) -> tuple[Mask, Mask]:
        """The masks of temperature and humidity on other levels, such as those of a profile with another surface."""
        return (
            carry_mask(self.pressure_hpa, self.own_temperature, pressure_hpa),
            carry_mask(self.pressure_hpa, self.own_humidity, pressure_hpa),
        )

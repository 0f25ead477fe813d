"""qcflags: one bit for each thing that a reader of a result should know. Zero is clean.

The bits are stored in the archive and listed in `report.qcflags`, so a bit never changes its meaning.
"""

from enum import IntFlag


class Flag(IntFlag):
    ASSUMED_UNCERTAINTY = 1 << 0
    LOW_BURST = 1 << 1
    LONG_GAP = 1 << 2
    IMPOSSIBLE_VALUES = 1 << 3
    PRESSURE_REVERSAL = 1 << 4
    NO_HUMIDITY = 1 << 5
    CLOUD_SUSPECTED = 1 << 6
    NO_SURFACE_OBSERVATION = 1 << 7
    DRIFT_FROM_WINDS = 1 << 8
    DRIFT_UNKNOWN = 1 << 9
    NOMINAL_TIME = 1 << 10
    PRODUCER_REJECTED = 1 << 11
    NO_MODEL_SKIN = 1 << 12
    NO_MODEL_2M = 1 << 13
    NO_MODEL_SEA_STATE = 1 << 14
    LEFT_EXTRACT = 1 << 15
    MODEL_TIME_HELD = 1 << 16
    SURFACE_MISMATCH = 1 << 17
    SHORT_LEAD_TIME = 1 << 18
    PRELIMINARY_MODEL = 1 << 19
    CLOUDY_VIEWS = 1 << 20
    DRIFT_BEYOND_RADIUS = 1 << 21
    MIXED_SURFACE = 1 << 22
    SINGLE_VIEW = 1 << 23
    CLOUD_TEST_SKIPPED = 1 << 24
    ANTENNA_TEMPERATURE = 1 << 25
    INTERCALIBRATED = 1 << 26
    TIME_MISMATCH_ASSUMED = 1 << 27
    BAD_CHANNEL = 1 << 28
    SEA_ICE_POSSIBLE = 1 << 29
    OTHER_GROUND = 1 << 30
    GROSS_ERROR = 1 << 31
    MODEL_GAP = 1 << 32
    LIQUID_CLOUD = 1 << 33
    SURFACE_DOMINATED = 1 << 34
    ASSUMED_SATURATION = 1 << 35


CLEAN = Flag(0)

BLOCKING = (
    Flag.LOW_BURST
    | Flag.PRODUCER_REJECTED
    | Flag.CLOUDY_VIEWS
    | Flag.DRIFT_BEYOND_RADIUS
    | Flag.MIXED_SURFACE
    | Flag.BAD_CHANNEL
    | Flag.SEA_ICE_POSSIBLE
    | Flag.OTHER_GROUND
    | Flag.GROSS_ERROR
    | Flag.LIQUID_CLOUD
)
"""A row with any of these is kept, but is not `usable`."""

MEANINGS: dict[Flag, str] = {
    Flag.ASSUMED_UNCERTAINTY: "The sounding gave no uncertainty for some values; the assumed one was used",
    Flag.LOW_BURST: "The sounding ends too low",
    Flag.LONG_GAP: "A long gap in the sounding was filled from the model or a standard atmosphere",
    Flag.IMPOSSIBLE_VALUES: "Physically impossible values were removed from the sounding",
    Flag.PRESSURE_REVERSAL: "Pressure rose markedly during the ascent; those samples were left out",
    Flag.NO_HUMIDITY: "The sounding has no humidity",
    Flag.CLOUD_SUSPECTED: "Humidity near saturation suggests that the sonde passed through cloud",
    Flag.NO_SURFACE_OBSERVATION: "No usable surface observation; the lowest level stands for the surface",
    Flag.DRIFT_FROM_WINDS: "The balloon's track was derived from its winds",
    Flag.DRIFT_UNKNOWN: "The balloon's track is unknown; it was taken to rise straight up",
    Flag.NOMINAL_TIME: "Only the scheduled hour is known, not the time of release",
    Flag.PRODUCER_REJECTED: "The producer of the sounding did not approve it",
    Flag.NO_MODEL_SKIN: "The model gave no skin temperature; its air temperature at the surface stands for it",
    Flag.NO_MODEL_2M: "The model gave no 2 m temperature or humidity; its lowest level stands for it",
    Flag.NO_MODEL_SEA_STATE: "No model wind or sea-ice cover at a sea site; open sea and the default wind were used",
    Flag.LEFT_EXTRACT: "The balloon left the model extract; levels far outside a grid were not compared",
    Flag.MODEL_TIME_HELD: "The model's times do not bracket the flight; the nearest one was held",
    Flag.SURFACE_MISMATCH: "The model's surface pressure is far from the launch site's; see u_surf_bt",
    Flag.SHORT_LEAD_TIME: "Lead time under 3 h: the model has probably assimilated this flight",
    Flag.PRELIMINARY_MODEL: "The model data are preliminary (ERA5T)",
    Flag.CLOUDY_VIEWS: "The satellite views failed a cloud test",
    Flag.DRIFT_BEYOND_RADIUS: "The balloon drifted out of the target area",
    Flag.MIXED_SURFACE: "The target area holds both land and sea",
    Flag.SINGLE_VIEW: "One satellite view only; the collocation uncertainty is the stated fallback",
    Flag.CLOUD_TEST_SKIPPED: "Some views had no cloud test, or lack values that one needs; see report.overpasses",
    Flag.ANTENNA_TEMPERATURE: "The satellite value is an antenna temperature, not a brightness temperature",
    Flag.INTERCALIBRATED: "The satellite value is already intercalibrated; its bias is not the instrument's own",
    Flag.TIME_MISMATCH_ASSUMED: "No model gave the change between sonde and overpass; an assumed rate was used",
    Flag.BAD_CHANNEL: "The satellite channel is dead or its values are not physical",
    Flag.SEA_ICE_POSSIBLE: "The sea in the views is partly frozen, or may be and no model gives the ice cover",
    Flag.OTHER_GROUND: "The channel sees that the model's ground is not at the launch site's height; see u_surf_bt",
    Flag.GROSS_ERROR: "The difference is so large that the sonde or the source must be broken; see report.outliers",
    Flag.MODEL_GAP: "The model lacks some levels, or its humidity on them; the sonde was not compared there",
    Flag.LIQUID_CLOUD: "The sonde passed through liquid cloud, which would move this channel",
    Flag.SURFACE_DOMINATED: "The unknown emissivity leaves this channel uncertain by over 1 K, in every pair alike",
    Flag.ASSUMED_SATURATION: "The model's relative humidity has no known formula; collocation.saturation was assumed",
}

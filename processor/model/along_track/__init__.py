"""Model fields along a balloon's path (Carminati et al. 2019, section 3.3).

`choose_forecast` works on the catalogue alone. The readers then cut an `Extract` from each chosen file, and
`collocate` makes the profile.
"""

from sondematch.processor.model.along_track.choice import FieldRequest, ForecastChoice, Unmatched, choose_forecast
from sondematch.processor.model.along_track.extract import Extract
from sondematch.processor.model.along_track.fields import what_is_missing
from sondematch.processor.model.along_track.profile import collocate
from sondematch.processor.options.along_track import MAX_TIME_GAP_H, CollocationOptions

__all__ = [
    "MAX_TIME_GAP_H",
    "CollocationOptions",
    "Extract",
    "FieldRequest",
    "ForecastChoice",
    "Unmatched",
    "choose_forecast",
    "collocate",
    "what_is_missing",
]

"""One name for each satellite, whichever file names it."""

import re
import unicodedata

from sondematch.processor.instruments import name_key

_OTHER_NAMES = {
    **{f"NOAA-{number}": (f"N{number}",) for number in range(15, 20)},
    "S-NPP": ("NPP", "Suomi-NPP"),
    "NOAA-20": ("J01", "N20", "JPSS-1"),
    "NOAA-21": ("J02", "N21", "JPSS-2"),
    "Metop-A": ("M02",),
    "Metop-B": ("M01",),
    "Metop-C": ("M03",),
    **{f"Metop-SG-{series}{number}": (f"SG{series}{number}",) for series in "AB" for number in (1, 2, 3)},
    "GPM": (),
    "Aqua": (),
}
_NAMES = {name_key(other): name for name, others in _OTHER_NAMES.items() for other in (name, *others)}


def platform_name(given: str) -> str:
    """An unknown one keeps the name that it was given."""
    name = unicodedata.normalize("NFKC", given).strip()
    if dmsp := re.fullmatch(r"(?:dmsp)?f(\d\d)", name_key(name)):
        return f"DMSP-F{dmsp[1]}"
    return _NAMES.get(name_key(name), name)

"""From a CF dataset to its inventory: each variable is understood by itself, and then the model is named."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from sondematch.ingest.readers import limits
from sondematch.ingest.readers.base import InputFile
from sondematch.ingest.readers.models import units
from sondematch.ingest.readers.models.cf import naming
from sondematch.ingest.readers.models.cf.axes import Gridded, Unusable
from sondematch.ingest.readers.models.cf.origins import Experiment, experiments_of, origins_of
from sondematch.ingest.readers.models.cf.quantities import plain_name
from sondematch.ingest.readers.models.cf.variables import Variable, Variables
from sondematch.ingest.readers.models.inventory import Inventory, LeftOut, Origin, Stack
from sondematch.processor.errors import InputError, Skipped
from sondematch.processor.model.along_track import fields


def _understand_all(variables: Variables) -> tuple[list[Variable], list[LeftOut]]:
    """The variables that we can use, and those that we need and cannot."""
    found, left_out = [], []
    has_temperature = any(
        (aloft := variables.aloft(name)) and aloft.field == fields.TEMPERATURE for name in variables.names
    )
    for name in variables.names:
        quantity = variables.aloft(name)
        try:
            quantity = variables.at_surface(name) or quantity
            is_needed = quantity is not None and not (quantity.field == fields.THETA and has_temperature)
            if is_needed and (variable := variables.understand(name)):
                found.append(variable)
        except Unusable as unusable:
            # A z that cannot be placed is seldom the ground's, so its fault is no news.
            if quantity and (name != "z" or len(variables.names) == 1):
                left_out.append(LeftOut(quantity.field, str(unusable), unusable.misleading))
    if found and not any(each.vertical and each.vertical.kind == fields.HYBRID_HEIGHT for each in found):
        left_out = [each for each in left_out if each.field != fields.PRESSURE]
    return found, left_out


def _without_rivals(found: Sequence[Variable]) -> tuple[list[Variable], list[str]]:
    """Where two variables give one field, that with the more usual name counts, and a note says which."""

    def rank(each: Variable) -> tuple[bool, int]:
        names, own = each.quantity.names.split(), plain_name(each.name)
        return each.quantity.unit is units.MIXING_RATIO, names.index(own) if own in names else len(names)

    kept: dict[tuple[object, ...], Variable] = {}
    notes = []
    for each in sorted(found, key=rank):
        axis = each.layout.axis if each.vertical else None
        first = kept.setdefault((each.quantity.field, axis, *each.layout.timing.coordinates), each)
        if first is not each:
            notes.append(f"Its {each.quantity.field.replace('_', ' ')} is taken from {first.name}, not {each.name}.")
    return list(kept.values()), notes


def _evidence(variable: Variable) -> naming.Evidence:
    layout, has_era5_name = variable.layout, variable.name == variable.quantity.era5_name
    highest_member = max(number or 0 for number in layout.members)
    return naming.Evidence(variable.name, has_era5_name, layout.timing, layout.horizontal, highest_member)


def _stacks(gridded: Gridded, found: Sequence[Variable], source: str) -> Iterator[Stack]:
    """A field without a time, such as orography, is filed under each time of the others."""
    timed = [each for each in found if each.layout.timing.moments]
    # Sea ice is missing over land, so it cannot show which half of `expver` is filled.
    timed.sort(key=lambda each: each.quantity.field == fields.SEA_ICE)
    experiments: dict[tuple[str, ...], list[Experiment]] = {}
    for each in timed:
        timing = each.layout.timing
        limits.check_count(
            len(timing.moments) * len(each.layout.members), limits.MAX_MODEL_TIMES, "times", gridded.file.name
        )
        if (key := tuple(timing.coordinates)) not in experiments:
            experiments[key] = list(experiments_of(gridded, timing, each.loader))
    of_ecmwf = source == naming.ERA5 or gridded.dataset.attrs.get("GRIB_centre") == "ecmf"
    for each in found:
        layout = each.layout if each.layout.timing.moments or not timed else timed[0].layout
        field = fields.RH_IFS if each.quantity.field == fields.RH_UNSTATED and of_ecmwf else each.quantity.field
        on = (each.vertical.kind, each.vertical.levels) if each.vertical else (fields.SURFACE, None)
        rows = each.vertical.rows if each.vertical else None
        for member, of_member in layout.members.items():
            origins = origins_of(source, member, layout.timing, experiments.get(tuple(layout.timing.coordinates), []))
            for origin, index in list(origins) or [(Origin(source, None, None), {})]:
                load = partial(each.loader.load, index | of_member | each.index, rows)
                yield Stack(origin, field, each.layout.horizontal.grid, load, *on)


def inventory_of(file: InputFile) -> Inventory:
    gridded = Gridded(file)
    if {"T", "PB"} <= gridded.variables.keys() and "MAP_PROJ" in gridded.dataset.attrs:
        raise InputError(
            f"{file.name}: it is WRF's own output, whose T and P are perturbations on a projected grid. Convert it to "
            "temperature and humidity on pressure levels, by latitude and longitude."
        )
    variables = Variables(gridded)
    found, left_out = _understand_all(variables)
    # Coefficients and the like do not count as variables.
    widest = max((len(gridded.dimensions(name)) for name in variables.names), default=0)
    names = [name for name in variables.names if len(gridded.dimensions(name)) >= min(widest, 2)]
    ignored = [name for name in names if name not in {each.name for each in found}]
    empty = Inventory([], len(set(names) - variables.ground_pressures) == 1, ignored, left_out)
    if not found:
        step_types = {gridded.attribute(name, "GRIB_stepType") or "instant" for name in names}
        if step_types and "instant" not in step_types and not left_out:
            # The Climate Data Store puts these in a file of their own, zipped beside the fields that are of use.
            raise Skipped(f"{file.name}: it holds only accumulated or averaged fields, which are not needed.")
        return empty
    # What no name would mend is said before a name is asked for.
    for role in (fields.ANY_TEMPERATURE, fields.ANY_HUMIDITY):
        obstacles = [each for each in left_out if each.field in role]
        if obstacles and not any(each.quantity.field in role for each in found):
            raise obstacles[0].refusal(file.name)

    found, notes = _without_rivals(found)
    source, of_the_name = naming.source_of(gridded, [_evidence(each) for each in found])
    notes += [*of_the_name, *(note for each in found if each.vertical for note in each.vertical.notes)]
    run_times = {moment.run_time for each in found if each.vertical for moment in each.layout.timing.moments}
    if source != naming.ERA5 and run_times == {None}:
        notes.append("It gives no lead time, so it is taken to be an analysis.")
    return replace(empty, stacks=list(_stacks(gridded, found, source)), notes=notes)

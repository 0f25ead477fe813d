"""The default forward model: tabulated absorption at a few frequencies, under a compiled kernel."""

import threading
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from sondematch.processor.arrays import Floats, Ints
from sondematch.processor.instruments import Instrument
from sondematch.processor.radiative.fast.selection import STEEPEST_DEG
from sondematch.processor.radiative.fast.table import LANES, Table, absorption_table
from sondematch.processor.radiative.interface import Jacobians, Scene, Simulation
from sondematch.processor.radiative.line_by_line import LineByLineModel
from sondematch.processor.radiative.path import check_profiles, standard_ozone
from sondematch.processor.radiative.view import view_of

_NONE = np.empty(0)
_thread = threading.local()


@cache
def _kernels() -> tuple[Callable[..., Floats], Callable[..., None]]:
    """`tabulate_levels` and `kernel.radiate`, compiled or loaded from the cache on first use.

    Numba is slow to load, so a process that leaves the simulating to its workers never imports it.
    """
    import numba

    from sondematch.processor.radiative.fast import kernel
    from sondematch.processor.radiative.fast.compiler import array, compiled
    from sondematch.processor.radiative.fast.levels import tabulate_levels

    vector = array("float64", 1)
    number = numba.float64
    table = array("float32", 4), array("boolean", 1), vector, vector, array("int64", 1)
    results = array("float64", 2, written=True), array("float64", 3, written=True), array("float64", 1, written=True)
    return (
        compiled(tabulate_levels, vector, vector, vector, vector, vector, number),
        compiled(kernel.radiate, *table, array("float64", 2), vector, vector, number, *results),
    )


def load_kernels_if_built() -> None:
    """For a process from which workers are forked. Compiling takes far longer, so it waits until it is needed."""
    from sondematch.processor.radiative.fast.compiler import is_built

    if is_built("radiate"):
        _kernels()


def _work_space(levels: int) -> Floats:
    """This thread's scratch memory. It is kept between calls, since fresh memory costs a third of a call's time."""
    from sondematch.processor.radiative.fast import kernel

    if len(getattr(_thread, "space", _NONE)) < kernel.space_needed(levels):
        _thread.space = np.empty(kernel.space_needed(2 * levels))
    space: Floats = _thread.space
    return space


def _levels(scene: Scene) -> Floats:
    """The scene on thin layers, as `tabulate_levels` gives it: with no rows if it is outside the absorption table."""
    ozone_ln_p, ozone = standard_ozone() if scene.ozone_vmr is None else (_NONE, scene.ozone_vmr)
    p, t, q, ozone = (
        np.ascontiguousarray(values, dtype=np.float64)
        for values in (scene.pressure_hpa, scene.temperature_k, scene.specific_humidity, ozone)
    )
    # The kernels check no index.
    ozone_fits = scene.ozone_vmr is None or ozone.shape == p.shape
    if not (p.shape == t.shape == q.shape and ozone_fits and p.ndim == 1 and len(p) > 1):
        check_profiles(scene)
    return _kernels()[0](p, t, q, ozone, ozone_ln_p, scene.altitude_m / 1000.0)


class FastModel:
    """The `built-in` forward model: the physics of `LineByLineModel`, made fast in three ways.

    Each channel has only a few frequencies (`selection.py`), absorption comes from a table (`table.py`), and the
    transfer is compiled (`kernel.py`). A scene outside the table (0.0043 to 1153 hPa, 140 to 344 K, zenith angles to
    72°) goes whole to the line-by-line model.
    """

    def __init__(self) -> None:
        self._table = lru_cache(maxsize=32)(absorption_table)
        self._last: tuple[Instrument, Table, Ints] | None = None

    def _prepared(self, instrument: Instrument) -> tuple[Instrument, Table, Ints]:
        """The instrument, its absorption table and its channel numbers.

        The last instrument is recognised by identity, since even hashing it takes a noticeable part of a call.
        """
        last = self._last
        if last is None or last[0] is not instrument:
            self._last = last = instrument, self._table(instrument), np.array(instrument.numbers, dtype=np.int64)
        return last

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return FastModel, ()

    def describe(self, instrument: Instrument) -> str:
        return "built-in 1 (Rosenkranz 2019, ozone 2022)"

    def simulate(self, instrument: Instrument, scene: Scene, *, jacobians: bool = False) -> Simulation:
        """The clear-sky Tb of a scene in every channel of an instrument.

        Args:
            instrument: Its microwave passbands must be known. The first call for it builds or loads its table.
            scene: The profiles from the ground up, the surface and the viewing angle.
            jacobians: Whether to compute the derivatives of Tb too.

        Returns:
            Tb in K, surface transmittance and emissivity, each (channel,), and the Jacobians on the scene's levels.
        """
        from sondematch.processor.radiative.fast import kernel

        _, table, numbers = self._prepared(instrument)
        view = view_of(instrument, scene)
        levels = _levels(scene)
        if not len(levels) or max(view.zenith_deg.tolist()) > STEEPEST_DEG:
            return LineByLineModel().simulate(instrument, scene, jacobians=jacobians)

        channels = len(instrument.channels)
        jacobian_levels = len(scene.pressure_hpa) if jacobians else 0
        padding = -jacobian_levels % LANES
        by_channel = np.zeros((4, channels))
        profiles = np.zeros((3, channels, jacobian_levels + padding))
        _, radiate = _kernels()
        radiate(
            table.coefficients,
            table.has_ozone,
            table.frequency_ghz,
            table.weight,
            table.channel,
            levels,
            view.zenith_deg,
            view.emissivity,
            float(scene.surface.skin_temperature_k),
            by_channel,
            profiles,
            _work_space(len(levels)),
        )

        derivatives = None
        if jacobians:
            by_emissivity = by_channel[kernel.BY_EMISSIVITY]
            derivatives = Jacobians(
                temperature=profiles[0, :, :jacobian_levels],
                ln_humidity=profiles[1, :, :jacobian_levels],
                pressure=profiles[2, :, :jacobian_levels],
                # The sea's emissivity also changes with its temperature.
                skin_temperature=by_channel[kernel.BY_SKIN] + by_emissivity * view.emissivity_per_k,
                emissivity=by_emissivity,
            )
        return Simulation(
            numbers.copy(), by_channel[kernel.TB], by_channel[kernel.TRANSMITTANCE], view.emissivity, derivatives
        )

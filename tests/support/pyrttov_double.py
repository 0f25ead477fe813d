"""A strict stand-in for pyrttov, written from its documents and users' scripts. It is no evidence about real RTTOV.

It has only the confirmed result names, and rejects wrong shapes, types, units, level order and option names. A
"coefficient file" holds the name of a built-in instrument, or "infrared" for three synthetic grey channels.
"""

from pathlib import Path
from types import SimpleNamespace

import numpy as np

from sondematch.processor.instruments import GHZ_PER_WAVENUMBER, builtin_instruments
from sondematch.processor.radiative.fast.model import FastModel
from sondematch.processor.radiative.interface import Scene, Surface
from sondematch.processor.radiative.transfer import Transfer

INFRARED_WAVENUMBERS = np.array([700.0, 900.0, 1250.0])
_COMMON = ("ApplyRegLimits", "Nthreads", "NprofsPerCall", "StoreRad", "Verbose", "VerboseWrapper")
_OPTIONS = {
    13: ("AddInterp", "Switchrad", "OzoneData", "DoCheckinput", "InterpMode", "Lgradp", "FastemVersion", "UseQ2m"),
    14: ("EnableInterp", "ADKBT", "O3Data", "CheckProfiles"),
}
_PHYSICS = FastModel()


class RttovError(Exception):
    pass


def _require(condition, message):
    if not np.all(condition):
        raise RttovError(message)


class _Strict:
    """Has only the given attributes."""

    def __init__(self, **values):
        self.__dict__.update(values)

    def __setattr__(self, name, value):
        if name not in self.__dict__:
            raise AssertionError(f"pyrttov has no {name}")
        self.__dict__[name] = value


class _Profiles:
    def __init__(self, version, n, levels, *surfaces):
        if surfaces != ((1,) if version == 14 else ()):
            raise TypeError("wrong number of arguments")
        shapes = {"Angles": (n, 4), "SurfGeom": (n, 3), "DateTimes": (n, 6)}
        shapes |= {"Skin": (n, *surfaces, 9), "SurfType": (n, *surfaces, 2)}
        shapes |= dict.fromkeys(("T", "Q", "O3"), (n, levels - len(surfaces)))
        own = {"PHalf": (n, levels), "NearSurface": (n, 1, 5)} if surfaces else {"P": (n, levels), "S2m": (n, 6)}
        self.__dict__.update(shapes=shapes | own, n=n, GasUnits=2)

    def __setattr__(self, name, value):
        if name != "GasUnits":
            dtype = np.int32 if name in ("SurfType", "DateTimes") else np.float64
            if value.shape != self.shapes.get(name) or value.dtype != dtype:
                raise TypeError(f"{name} cannot be {value.dtype} of shape {value.shape}")
        self.__dict__[name] = value


def _infrared(scene, jacobians):
    """Grey absorption by dry air and by water. Its Jacobians are by T and ln q."""
    p, q = scene.pressure_hpa[:, None] / 1000.0, scene.specific_humidity[:, None]
    dry, wet = p * np.array([6.0, 0.05, 0.1]), p * q * np.array([10.0, 30.0, 3000.0])
    secant, surface = 1.0 / np.cos(np.radians(scene.zenith_deg)), scene.surface
    emissivity = np.full(3, 0.98) if surface.emissivity is None else surface.emissivity
    f, column = INFRARED_WAVENUMBERS * GHZ_PER_WAVENUMBER, (np.log(scene.pressure_hpa), scene.temperature_k)
    transfer, found = Transfer(f, *column, (dry + wet) * secant, surface.skin_temperature_k, emissivity), None
    if jacobians:
        by = transfer.sensitivity()
        found = SimpleNamespace(temperature=by.source_temperature.T, ln_humidity=(by.extinction * wet * secant).T)
    return SimpleNamespace(tb_k=transfer.tb_k, emissivity=emissivity, jacobians=found)


class _Rttov(_Strict):
    def __init__(self, version, planes, k_factor):
        options = _Strict(**dict.fromkeys((*_COMMON, *_OPTIONS[version]), False))
        super().__init__(Options=options, FileCoef=None, Profiles=None, SurfEmisRefl=None, _fresh=False)
        self.__dict__.update(_version=version, _planes=planes, _k_factor=k_factor)

    def __setattr__(self, name, value):
        if name == "SurfEmisRefl":
            if value.shape != (self._planes, self.Profiles.n, *[1] * (self._version == 14), self.Nchannels):
                raise TypeError(f"SurfEmisRefl cannot have shape {value.shape}")
            self._fresh = True
        super().__setattr__(name, value)

    def loadInst(self, channels=None):
        name = Path(self.FileCoef).read_text()
        _require(name == "infrared" or name in builtin_instruments(), "not a coefficient file")
        instrument = builtin_instruments().get(name)
        wavenumbers = INFRARED_WAVENUMBERS
        if instrument:
            wavenumbers = np.array([channel.centre_ghz for channel in instrument.channels]) / GHZ_PER_WAVENUMBER
        loaded = np.arange(len(wavenumbers)) if channels is None else np.array(channels) - 1
        _require((loaded >= 0) & (loaded < len(wavenumbers)), "no such channel")
        self.__dict__.update(_instrument=instrument, _loaded=loaded, _all=len(wavenumbers))
        self.__dict__.update(Nchannels=len(loaded), WaveNumbers=wavenumbers[loaded])

    def _column(self, i):
        """Pressure, T, q and ozone from the ground up. Level 0 takes the 2 m values, so TK and QK miss it."""
        given, ozone_on = self.Profiles, getattr(self.Options, _OPTIONS[self._version][2])
        p, near = (given.P[i], given.S2m[i, 1:]) if self._version == 13 else (given.PHalf[i], given.NearSurface[i, 0])
        _require(np.diff(p) > 0.0, "pressure must increase from the top")
        _require(400.0 <= p[-1] <= 1100.0 and (self._version == 14 or given.S2m[i, 0] == p[-1]), "surface pressure")
        _require(given.GasUnits == 1 and (given.Q[i] > 6.2e-18) & (given.Q[i] < 3.7e-2), "humidity out of limits")
        _require((given.T[i] > 90.0) & (given.T[i] < 400.0), "temperature out of limits")
        _require(abs(given.SurfGeom[i, 2]) < 10.0 and ozone_on == hasattr(given, "O3"), "elevation in km, or ozone")
        levels = [given.T[i], given.Q[i], given.O3[i] * 28.9644 / 47.9982 if ozone_on else given.T[i]]
        if self._version == 13:
            p, levels = p[::-1], [values[::-1].copy() for values in levels]
        else:
            p = np.append(p[-1], np.sqrt(p[1:] * p[:-1])[::-1])
            levels = [np.append(values[-1], values[::-1]) for values in levels]
        levels[0][0], levels[1][0] = near[:2]
        return p, levels[0], levels[1], levels[2] if ozone_on else None, float(np.hypot(*near[2:4]))

    def _simulate(self, i, jacobians):
        (p, t, q, ozone, wind), given = self._column(i), self.Profiles
        skin, asked = given.Skin[i].ravel(), self.SurfEmisRefl[0, i].ravel()
        kind, emissivity = ("land", "sea", "ice")[given.SurfType[i].ravel()[0]], np.ones(self._all)
        emissivity[self._loaded] = asked
        _require(asked <= 1.0, "emissivity above one")
        surface = Surface(kind, skin[0], None if (asked < 0.0).all() else emissivity, wind, skin[1])
        scene = Scene(p, t, q, surface, given.Angles[i, 0], ozone, altitude_m=1000.0 * given.SurfGeom[i, 2])
        if self._instrument is None:
            return q, _infrared(scene, jacobians)
        return q, _PHYSICS.simulate(self._instrument, scene, jacobians=jacobians)

    def _run(self, jacobians):
        _require(getattr(self.Options, _OPTIONS[self._version][0]), "levels differ from the coefficients'")
        _require(self._fresh, "SurfEmisRefl must be set before each run")
        self._fresh, runs = False, [self._simulate(i, jacobians) for i in range(self.Profiles.n)]
        self.__dict__["BtRefl"] = np.array([run.tb_k[self._loaded] for _, run in runs])
        used = np.array([run.emissivity[self._loaded] for _, run in runs])
        if self._version == 13:
            self.SurfEmisRefl[0] = used
        else:
            self.__dict__["SurfEmis"] = used[:, None]
        return runs

    def runDirect(self):
        self._run(False)

    def runK(self):
        runs, in_tb = self._run(True), getattr(self.Options, _OPTIONS[self._version][1])
        by_t = np.array([run.jacobians.temperature for _, run in runs])
        by_q = np.array([run.jacobians.ln_humidity / q for q, run in runs])
        for name, values in (("TK", by_t), ("QK", by_q)):
            values[..., 0] = 0.0
            top_first = values[:, self._loaded, ::-1] if self._version == 13 else values[:, self._loaded, :0:-1]
            self.__dict__[name] = top_first * (self._k_factor if in_tb else 1e-5)


def pyrttov_double(release, k_factor=1.0):
    """The module of release "13.1", "13.2" or "14". A `k_factor` other than one plants a fault in its Jacobians."""
    version, planes = int(release[:2]), 4 if release == "13.1" else 5
    return SimpleNamespace(
        Rttov=lambda: _Rttov(version, planes, k_factor),
        Profiles=lambda *sizes: _Profiles(version, *sizes),
        RttovError=RttovError,
    )

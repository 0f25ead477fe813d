"""One coefficient file, loaded into pyrttov with our options."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.errors import InputError, SettingsError
from sondematch.processor.instruments import GHZ_PER_WAVENUMBER, HIGHEST_MICROWAVE_GHZ, name_key
from sondematch.processor.options.forward_model import ForwardOptions
from sondematch.processor.radiative.rttov.versions import Batch, Version

V = TypeVar("V")

_LOG_LINEAR_ON_WEIGHTING_FUNCTION = 5
_FASTEM_LIMIT_GHZ = 200.0
_CHECK = "Run `sondematch check-rttov`."


@dataclass(frozen=True)
class Output:
    """(variant, loaded channel)."""

    tb_k: Floats
    emissivity: Floats
    radiance: Floats | None


def entry_for(name: str, by_name: Mapping[str, V]) -> V | None:
    return next((value for key, value in by_name.items() if name_key(key) == name_key(name)), None)


class RttovSession:
    def __init__(self, version: Version, options: ForwardOptions, name: str, channels: tuple[int, ...] | None) -> None:
        self._version, self._rttov = version, version.pyrttov.Rttov()
        if (path := entry_for(name, options.rttov_coefficients)) is None:
            raise SettingsError(f"RTTOV has no coefficient file for {name}. Add one to rttov_coefficients.")
        self.takes_ozone = name_key(name) in map(name_key, options.rttov_ozone)
        self._notes = [_identity(path), "ozone profile" if self.takes_ozone else "fixed ozone"]
        self._configure()
        self._load(path, channels)
        self.centre_ghz: Floats = np.asarray(self._rttov.WaveNumbers, dtype=np.float64) * GHZ_PER_WAVENUMBER
        self._choose_sea_model(options.rttov_sea_model)

    def _set(self, option: str, value: object, *, needed: bool = False) -> bool:
        """Python would take a misspelt option without a word, so it must exist before it is set."""
        if exists := hasattr(self._rttov.Options, option):
            setattr(self._rttov.Options, option, value)
        elif needed:
            raise SettingsError(f"This pyrttov has no option {option}. Only RTTOV 13 and 14 are supported.")
        return exists

    def _configure(self) -> None:
        for option, value in {**self._version.options, self._version.ozone_option: self.takes_ozone}.items():
            self._set(option, value, needed=True)
        wishes = {"UseQ2m": True, "ApplyRegLimits": False, "StoreRad": True, "Nthreads": 1, "NprofsPerCall": 64}
        for option, wish in {**wishes, "Verbose": False, "VerboseWrapper": False}.items():
            self._set(option, wish)
        chosen = self._set("InterpMode", _LOG_LINEAR_ON_WEIGHTING_FUNCTION, needed=self._version.number == 13)
        self._notes.append("log-linear on weighting function" if chosen else "RTTOV's default interpolation")

    def _load(self, path: Path, channels: tuple[int, ...] | None) -> None:
        self._rttov.FileCoef = str(path)
        try:
            self._rttov.loadInst(*([] if channels is None else [list(channels)]))
        except self._version.pyrttov.RttovError as error:
            raise SettingsError(
                f"RTTOV cannot load {path}: {error}. Check that it is a coefficient file for RTTOV "
                f"{self._version.number}, and that rttov_channels and rttov_ozone suit it."
            ) from error
        if channels is not None and len(self._rttov.WaveNumbers) != len(channels):
            raise SettingsError(f"RTTOV did not load just the channels asked of {path}. Leave out rttov_channels.")

    def _choose_sea_model(self, wanted: str) -> None:
        version, microwave = self._version, self.centre_ghz[self.centre_ghz < HIGHEST_MICROWAVE_GHZ]
        if not microwave.size:
            return
        beyond_fastem = microwave.max() > _FASTEM_LIMIT_GHZ
        automatic = version.sea_model_above_200_ghz if beyond_fastem else "fastem-6"
        model = automatic if wanted == "auto" else wanted
        if model not in version.sea_models or (beyond_fastem and model.startswith("fastem")):
            cause = "is not valid above 200 GHz" if model in version.sea_models else f"is not in RTTOV {version.number}"
            raise SettingsError(f'The sea model {model} {cause}. Set rttov_sea_model = "auto".')
        chosen = self._set(version.sea_option, version.sea_models[model], needed=wanted != "auto")
        self._notes.append(model if chosen else "RTTOV's default sea model")

    @property
    def description(self) -> str:
        version = getattr(self._version.pyrttov, "__version__", None)
        return (
            f"RTTOV {self._version.number} ({'; '.join([*([f'pyrttov {version}'] if version else []), *self._notes])})"
        )

    def _run(self, batch: Batch, method: str) -> None:
        try:
            self._rttov.Profiles = self._version.profiles(batch)
            self._version.set_emissivity(self._rttov, batch.emissivity)
            getattr(self._rttov, method)()
        except self._version.pyrttov.RttovError as error:
            raise InputError(f"RTTOV refused the profile: {error}. Check it against RTTOV's limits.") from error
        except (TypeError, AttributeError) as error:
            raise SettingsError(f"This pyrttov is not laid out as expected: {error}. {_CHECK}") from error

    def direct(self, batch: Batch) -> Output:
        self._run(batch, "runDirect")
        tb, emissivity = np.array(self._rttov.BtRefl, dtype=np.float64), batch.emissivity
        if (emissivity < 0.0).any():
            emissivity = np.where(emissivity < 0.0, self._version.emissivity_used(self._rttov), emissivity)
        if tb.shape != emissivity.shape or not ((tb > 2.0) & (tb < 500.0) & (emissivity >= 0.0)).all():
            raise InputError(f"RTTOV gave an impossible Tb or emissivity. Leave out any solar channels. {_CHECK}")
        radiance = getattr(self._rttov, "Rads", None)
        return Output(tb, emissivity, None if radiance is None else np.array(radiance, dtype=np.float64))

    def profile_jacobians(self, batch: Batch) -> tuple[Floats, Floats]:
        self._run(batch, "runK")
        return self._version.profile_jacobians(self._rttov, batch)


def _identity(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return f"{path.name}, SHA-256 {hashlib.file_digest(file, 'sha256').hexdigest()[:16]}"
    except OSError as error:
        raise SettingsError(f"Cannot read {path}: {error.strerror}. Correct it in rttov_coefficients.") from error

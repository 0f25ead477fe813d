"""The RTTOV runs behind one simulation at one angle.

Profiles of T and q come from RTTOV's K run. pyrttov's names for the other Jacobians and for the surface transmittance
are not confirmed for both versions, so they come from finite differences, all in one call.
"""

from dataclasses import replace

import numpy as np

from sondematch.processor.arrays import Floats
from sondematch.processor.radiative.interface import Jacobians
from sondematch.processor.radiative.rttov.session import Output, RttovSession
from sondematch.processor.radiative.rttov.versions import Batch

_STEP_K, _STEP_LN_Q, _STEP_LN_P, _STEP_EMISSIVITY = 0.01, -1e-3, 1e-5, 1e-3
_HIGHEST_SURFACE_HPA = 1100.0


def _repeated(batch: Batch, count: int) -> Batch:
    return replace(
        batch,
        pressure_hpa=np.repeat(batch.pressure_hpa, count, axis=0),
        temperature_k=np.repeat(batch.temperature_k, count, axis=0),
        specific_humidity=np.repeat(batch.specific_humidity, count, axis=0),
        ozone_vmr=None if batch.ozone_vmr is None else np.repeat(batch.ozone_vmr, count, axis=0),
        skin_temperature_k=np.repeat(batch.skin_temperature_k, count),
        emissivity=np.repeat(batch.emissivity, count, axis=0),
    )


def direct_and_black(session: RttovSession, batch: Batch) -> Output:
    """The scene; then over a black surface; then with that surface 1 K warmer, which shows its transmittance."""
    variants = _repeated(batch, 3)
    variants.emissivity[1:] = 1.0
    variants.skin_temperature_k[2] += 1.0
    return session.direct(variants)


def _pressure_steps(pressure_hpa: Floats) -> Floats:
    """In ln p, towards whichever neighbour is farther, so that the levels stay in order."""
    gaps = -np.diff(np.log(pressure_hpa), prepend=np.log(_HIGHEST_SURFACE_HPA), append=-np.inf)
    below, above = gaps[:-1], gaps[1:]
    return np.where(below > above, 1.0, -1.0) * np.minimum(_STEP_LN_P, np.maximum(below, above) / 4.0)


def jacobians(session: RttovSession, batch: Batch, emissivity_used: Floats) -> Jacobians:
    """For all loaded channels, with pressure per unit of ln p."""
    by_t, by_ln_q = (np.array(values) for values in session.profile_jacobians(batch))
    levels, ln_p_steps = np.arange(batch.pressure_hpa.shape[1]), _pressure_steps(batch.pressure_hpa[0])
    emissivity_steps = np.where(emissivity_used > 0.5, -_STEP_EMISSIVITY, _STEP_EMISSIVITY)
    variants = _repeated(batch, 6 + len(levels))
    variants.temperature_k[1, 0] += _STEP_K
    variants.specific_humidity[2, 0] *= np.exp(_STEP_LN_Q)
    variants.skin_temperature_k[3] += _STEP_K
    # A sea emissivity that is fed back loses RTTOV's non-specular correction, so this step has a base of its own.
    variants.emissivity[4], variants.emissivity[5] = emissivity_used, emissivity_used + emissivity_steps
    variants.pressure_hpa[6 + levels, levels] *= np.exp(ln_p_steps)
    tb = session.direct(variants).tb_k
    by_t[:, 0], by_ln_q[:, 0] = (tb[1] - tb[0]) / _STEP_K, (tb[2] - tb[0]) / _STEP_LN_Q
    return Jacobians(
        temperature=by_t,
        ln_humidity=by_ln_q,
        pressure=(tb[6:] - tb[0]).T / ln_p_steps,
        skin_temperature=(tb[3] - tb[0]) / _STEP_K,
        emissivity=(tb[5] - tb[4]) / emissivity_steps,
    )

"""The choice of forward model. Importing this module loads none of them."""

from collections.abc import Mapping

from sondematch.processor.instruments import Instrument
from sondematch.processor.options.forward_model import ForwardOptions
from sondematch.processor.radiative.interface import ForwardModel

_models: dict[str, ForwardModel] = {}


def _create(options: ForwardOptions) -> ForwardModel:
    if options.model == "rttov":
        from sondematch.processor.radiative.rttov.model import RttovModel

        return RttovModel(options)
    if options.model == "line-by-line":
        from sondematch.processor.radiative.line_by_line import LineByLineModel

        return LineByLineModel()
    from sondematch.processor.radiative.fast.model import FastModel

    return FastModel()


def forward_model(options: ForwardOptions) -> ForwardModel:
    """The chosen model, made once in each process."""
    key = options.model_dump_json()
    if key not in _models:
        _models[key] = _create(options)
    return _models[key]


def rttov_instruments(options: ForwardOptions) -> Mapping[str, Instrument]:
    """Instruments that are known only by their RTTOV coefficient file. Empty unless RTTOV is the chosen model."""
    if options.model != "rttov":
        return {}
    from sondematch.processor.radiative.rttov.model import RttovModel

    model = forward_model(options)
    assert isinstance(model, RttovModel)
    return model.own_instruments()

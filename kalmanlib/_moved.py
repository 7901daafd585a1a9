"""Modules of version 1.0 that are gone, but whose names are in its pickles and in programs."""

import sys
import types
from collections import namedtuple
from typing import Any

from kalmanlib import diagnostics, em, filtering, smoothing

_MOVED: dict[str, list[Any]] = {
    "consistency": [diagnostics.Consistency, diagnostics.nees, diagnostics.nis],
    "em_fit": [em.fit_em, em.EMResult],
    "factors": [namedtuple("Factored", "mean L W")],
    "inference": [filtering.kalman_filter, smoothing.rts_smoother, smoothing.sample_posterior],
    "results": [filtering.FilterResult, smoothing.SmootherResult],
}
for _name, _things in _MOVED.items():
    _module = sys.modules[f"kalmanlib.{_name}"] = types.ModuleType(f"kalmanlib.{_name}")
    vars(_module).update({thing.__name__: thing for thing in _things})
    setattr(sys.modules["kalmanlib"], _name, _module)

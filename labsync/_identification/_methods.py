"""The choice of method."""

from __future__ import annotations

from .._paper._estimator import PaperEstimator
from .._source import SourceInfo
from ._adaptive import AdaptiveEstimator
from ._estimator import Estimator
from ._settings import Settings


def make_estimator(info: SourceInfo, settings: Settings) -> Estimator:
    return (PaperEstimator if settings.method == "paper" else AdaptiveEstimator)(info, settings)

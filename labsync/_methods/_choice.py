"""The choice of method."""

from __future__ import annotations

from .._results._settings import Settings
from .._sources._source import SourceInfo
from ._default._estimator import AdaptiveEstimator
from ._estimator import Estimator
from ._paper._estimator import PaperEstimator
from ._row_store import RowStore


def make_estimator(info: SourceInfo, settings: Settings, store: RowStore | None = None) -> Estimator:
    """With a `store`, the final fit is to all rows."""
    if settings.method == "paper":
        return PaperEstimator(info, settings)
    return AdaptiveEstimator(info, settings, store)

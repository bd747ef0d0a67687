"""The real-time loop: source -> acquisition thread -> log, and -> bounded queue -> identifier."""

from ._acquisition import Acquisition, Status
from ._limits import Limit, Limited
from ._run import Run
from ._signals import stop_on_signals

__all__ = ["Acquisition", "Limit", "Limited", "Run", "Status", "stop_on_signals"]

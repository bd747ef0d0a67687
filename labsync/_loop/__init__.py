"""The real-time loop: source -> acquisition thread -> log, and -> bounded queue -> identifier."""

from ._acquisition import Acquisition, Status
from ._interrupts import stop_on_signals
from ._limits import Limit, Limited
from ._run import Run
from ._spool import Spool

__all__ = ["Acquisition", "Limit", "Limited", "Run", "Spool", "Status", "stop_on_signals"]

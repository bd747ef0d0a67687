"""One file for each family of scopes. Every `Dialect` in this folder that has a `name` is found by itself."""

import pkgutil
import re
from importlib import import_module

from labsync import SourceError

from .._dialect import Dialect

DIALECTS: dict[str, type[Dialect]] = {
    found.name: found
    for module in pkgutil.iter_modules(__path__)
    for found in vars(import_module(f".{module.name}", __name__)).values()
    if isinstance(found, type) and issubclass(found, Dialect) and "name" in vars(found)
}


def recognise(identity: str) -> type[Dialect]:
    """The dialect for a reply to `*IDN?`. The maker alone does not decide it: scales differ by model."""
    maker_and_model = ",".join(identity.upper().replace(" ", "").split(",")[:2])
    for dialect in DIALECTS.values():
        if re.match(dialect.models, maker_and_model):
            return dialect
    raise SourceError(
        f"{identity} is not a known scope; if it takes the commands of {', '.join(DIALECTS)}, "
        "name one with -o dialect=NAME, or else save a capture as a file and read that"
    )

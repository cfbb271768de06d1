"""Nearest-neighbour search over vectors on an SSD, or in remote, CXL or persistent memory.

index = tiervec.build(vectors, "my-index", metric="cosine")
index = tiervec.open("my-index", on="emu:cxl")
ids, distances = index.search(queries, k=10, effort=64)
"""

from tiervec._errors import BusyError, Error, ExistsError, InputError, ReplacedError

try:
    from tiervec._native import version as __version__
except ImportError as error:
    if "cannot open shared object file" not in str(error):
        raise
    raise ImportError(
        f"tiervec needs the system library {str(error).split(':')[0]}: install the package that has it, "
        "or install tiervec from its source on this machine"
    ) from error

from tiervec._batch import Batch
from tiervec._command import load_plugin, probe, run
from tiervec._directories import build, check, open, relayout, repair, snapshot
from tiervec._index import Index

__all__ = [
    "Batch",
    "BusyError",
    "Error",
    "ExistsError",
    "Index",
    "InputError",
    "ReplacedError",
    "__version__",
    "build",
    "check",
    "load_plugin",
    "open",
    "probe",
    "relayout",
    "repair",
    "run",
    "snapshot",
]

# help() and tracebacks then show the names that users write.
for _public in (Batch, Index, build, check, load_plugin, open, probe, relayout, repair, run, snapshot):
    _public.__module__ = __name__

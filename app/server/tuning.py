"""Sets the interpreter and the process up for many small requests beside long computations."""

import gc
import sys
from contextlib import suppress

from threadpoolctl import threadpool_limits

_OPEN_FILES = 65_536


def tune_process() -> None:
    # BLAS threads would take the cores from other sessions, and make results depend on the machine.
    threadpool_limits(1)
    # An observe gives up the interpreter lock at every database call. Behind a proposal it would wait the
    # default 5 ms each time to get it back.
    sys.setswitchinterval(0.0005)
    # A full collection walks every open request: 60 ms with a thousand workers, and by default every 8 s.
    # The upkeep makes one whenever memory has grown, so they can be ten times rarer.
    gc.set_threshold(*gc.get_threshold()[:2], 100)
    _allow_many_connections()


def spare_long_lived_objects() -> None:
    """A full garbage collection would walk every imported module, and stall all requests meanwhile."""
    gc.freeze()


def _allow_many_connections() -> None:
    """The usual limit of 1,024 open files is less than one for each worker of a large cluster."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _OPEN_FILES)
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))

"""Whether a job runs in NumPy or in compiled loops."""

import contextlib
from typing import Any

from . import door
from .arrays import Job

#: "auto" leaves to NumPy any job that it is expected to finish in so many seconds.
PATIENCE = 1.0
#: Roughly the seconds that compiling takes. Until the longer jobs of this process add up to as
#: much, "auto" takes compiled code only from the cache.
COMPILING = 15.0

_long_jobs: list[float] = []
_loaded: Any = None  # the module `compiled`, once its filter is ready


def choose(name: str, job: Job, *, method: str = "joseph", repeats: int = 1) -> Any:
    """The module `compiled`, or None for NumPy, for a job that will run about `repeats` times."""
    door.choice("engine", name, ("auto", "numpy", "numba"))
    door.choice("method", method, ("joseph", "sqrt"))
    if name == "numba" and method != "joseph":
        raise ValueError(
            f"engine='numba' cannot run method={method!r}: only the Joseph form is compiled. "
            "Use method='joseph', or leave engine out."
        )
    if name == "numpy" or method != "joseph":
        return None
    if name == "numba":
        return _compiled()
    (N, T, m), G, n = job.y.shape, len(job.observed), len(job.mu0)
    # Roughly how long NumPy would take: its calls, then the means, then the covariances.
    seconds = repeats * T * (1e-4 + 1e-7 * N + G * (1e-6 + 1e-9 * (n + m) ** 3))
    if not _loaded and seconds > PATIENCE:
        _long_jobs.append(seconds)
        with contextlib.suppress(ImportError):
            from .compiled.jit import cache_only

            with cache_only() if sum(_long_jobs) < COMPILING else contextlib.nullcontext():
                return _compiled()
    return _loaded


def _compiled() -> Any:
    global _loaded
    if not _loaded:
        try:
            from . import compiled
        except ImportError as error:
            raise ImportError(
                f"engine='numba' needs numba, which cannot be used here ({error}). Install it with "
                "`pip install numba` or kalmanlib's `fast` extra, or use engine='auto'."
            ) from error
        compiled.load("forward")
        _loaded = compiled
    return _loaded

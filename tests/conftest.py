"""Fixtures that run one test on every implementation."""

from importlib.util import find_spec

import pytest

ENGINES = ["numpy", "numba"] if find_spec("numba") else ["numpy"]


@pytest.fixture(params=ENGINES)
def engine(request):
    """The name of each engine that can run here."""
    return request.param


@pytest.fixture(params=[*ENGINES, "sqrt"])
def how(request):
    """Keyword arguments for the Joseph form on each engine, and for the square-root form."""
    return {"method": "sqrt"} if request.param == "sqrt" else {"engine": request.param}

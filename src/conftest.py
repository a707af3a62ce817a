"""Every docstring's example may assume ``import stoichweb as sw``, and may leave figures open."""

import importlib.util
import sys
from collections.abc import Iterator
from typing import Any

import pytest

import stoichweb

if importlib.util.find_spec("numba") is None:  # these modules import it
    collect_ignore_glob = ["*/simulation/compiled/*"]


@pytest.fixture(autouse=True)
def _example(doctest_namespace: dict[str, Any]) -> Iterator[None]:
    doctest_namespace["sw"] = stoichweb
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")

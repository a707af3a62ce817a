"""Every test here runs on both paths, unless it is marked `python_only`."""

import pytest

import stoichweb as sw
from stoichweb.solvers.simulation import handover


@pytest.fixture(autouse=True, params=["python", "compiled"])
def path(request, monkeypatch):
    if request.param == "compiled":
        pytest.importorskip("numba")
    simulate = sw.simulate

    def on_this_path(*arguments, **options):
        compiled = request.param == "compiled" and not options.get("method")
        return simulate(*arguments, **{"compiled": compiled, **options})

    monkeypatch.setattr(sw, "simulate", on_this_path)
    # The tests' ensembles are so small that their members would be run one by one.
    monkeypatch.setattr(handover, "BATCHED_STEP", 1.0)
    return request.param

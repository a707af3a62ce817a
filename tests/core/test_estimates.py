"""Values that carry their source, and default starts that replace the declared ones."""

import pickle

import pytest

import stoichweb as sw
from stoichweb.core.display.description import source_of
from stoichweb.core.estimates import with_estimates


def local_class():
    class Pair(sw.Model):
        x = sw.Species("algae")
        G = sw.Species("grazers", indexed=True)
        K = sw.Parameter(2, "capacity", source="a book")
        d = sw.Parameter((0.1, 0.2), "loss")

        def rates(self, v):
            grazers = [G * (v.x - d) for G, d in zip(v.G, v.d, strict=True)]
            return {"x": v.x * (1 - v.x / v.K - sum(v.G)), "G": grazers}

    return Pair


@pytest.mark.parametrize(
    "journey",
    [
        lambda model: model.replace(d1=0.15),
        lambda model: model.without("G1"),
        lambda model: pickle.loads(pickle.dumps(model)),
        lambda model: model.grid(d1=[0.1, 0.3]).at(1),
    ],
)
def test_estimates_survive(journey):
    fitted = with_estimates(local_class()(), {"K": 3, "d2": 0.4}, {"x": 0.25}, "fitted")
    model = journey(fitted)
    assert (model.K, model.initial["x"]) == (3, 0.25)
    assert (source_of(model, "K"), source_of(model, "d")) == ("fitted", "d2: fitted")
    assert "fitted" in str(model)
    assert sw.simulate(model, 1)["x"][0] == 0.25


def test_a_value_changed_again_loses_its_mark():
    plain = local_class()()
    fitted = with_estimates(plain, {"K": 3}, {}, "fitted")
    assert source_of(fitted.replace(K=4), "K") == "set here"
    assert source_of(fitted.replace(K=4).replace(K=3), "K") == "set here"
    assert source_of(fitted.replace(K=2), "K") == "a book"
    assert with_estimates(plain, {}, {"x": 5}, "fitted") != plain


def test_a_bad_start_is_refused():
    with pytest.raises(sw.StoichwebError, match="outside"):
        with_estimates(local_class()(), {}, {"x": -1}, "fitted")
    with pytest.raises(sw.StoichwebError, match="no state 'K'"):
        with_estimates(local_class()(), {}, {"K": 1}, "fitted")

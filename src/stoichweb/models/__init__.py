"""The published models, one file for each paper."""

from collections.abc import Iterator, Mapping

from stoichweb.core.display.tables import Table as _Table
from stoichweb.core.display.tables import Tabular as _Tabular
from stoichweb.core.model import Model as _Model
from stoichweb.models.andersen_2004 import AndersenHerbivore
from stoichweb.models.hall_2004 import (
    HallGrazers,
    HallGrazersPredation,
    HallGrazersQuota,
    HallGrazersRespiration,
)
from stoichweb.models.hall_2006 import InedibleProducer, InedibleProducerShading
from stoichweb.models.hall_2007 import HallDynamicChain, HallStaticChain
from stoichweb.models.leroux_loreau_2010 import LerouxLoreau
from stoichweb.models.loladze_2000 import LoladzeGrazer
from stoichweb.models.loladze_2004 import LoladzeTwoGrazers

__all__ = [
    "AndersenHerbivore",
    "HallDynamicChain",
    "HallGrazers",
    "HallGrazersPredation",
    "HallGrazersQuota",
    "HallGrazersRespiration",
    "HallStaticChain",
    "InedibleProducer",
    "InedibleProducerShading",
    "LerouxLoreau",
    "LoladzeGrazer",
    "LoladzeTwoGrazers",
    "catalogue",
]


class _Catalogue(_Tabular, Mapping[str, type[_Model]]):
    def __init__(self) -> None:
        self._models = {name: globals()[name] for name in __all__ if name != "catalogue"}

    def __getitem__(self, name: str) -> type[_Model]:
        model: type[_Model] = self._models[name]
        return model

    def __iter__(self) -> Iterator[str]:
        return iter(self._models)

    def __len__(self) -> int:
        return len(self._models)

    def _table(self) -> _Table:
        rows = [[name, tuple(model.presets), model.citation] for name, model in self.items()]
        return _Table("Published models", ["model", "presets", "citation"], rows)


def catalogue() -> Mapping[str, type[_Model]]:
    """List the published models.

    Returns
    -------
    mapping
        From each model's name to its class. It prints as a table of citations and presets.

    Examples
    --------
    >>> list(sw.models.catalogue()["LerouxLoreau"].presets)
    ['fig2a', 'no_recycling']
    """
    return _Catalogue()

"""SBML in both directions.

`writing` adds an `annotation` to plain SBML. `reading` opens a `document`, and takes the model
from that annotation, or else from its `network` of reactions and rules.
"""

from stoichweb.export.sbml.reading import from_sbml
from stoichweb.export.sbml.writing import to_sbml

__all__ = ["from_sbml", "to_sbml"]

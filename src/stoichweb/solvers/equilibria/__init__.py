"""Finding every equilibrium: `algebra` once for each system, then `roots` on arrays."""

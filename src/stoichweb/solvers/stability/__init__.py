"""The stability of an equilibrium, from its Jacobian."""

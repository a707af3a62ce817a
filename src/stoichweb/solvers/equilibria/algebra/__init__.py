"""The symbolic half of finding equilibria, done once for each system.

`pieces` lists the faces and branches that can hold an equilibrium, `rational` turns each one's
equations into polynomials, `elimination` makes them triangular, and `decomposition` holds it.
`real_roots` solves them in floats, and `precise` with many digits where floats lose too many.
"""

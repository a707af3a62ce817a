"""Branches of periodic orbits along one parameter.

`shooting` solves for one orbit, `continuation` follows it, and `points` finds where its character
changes. `starts` gives the first orbit of each branch, and `driver` works through them all.
"""

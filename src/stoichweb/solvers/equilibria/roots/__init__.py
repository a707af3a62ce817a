"""The numeric half of finding equilibria, on arrays with a column for each candidate.

`find` runs a decomposition's formulas, with `scan`, `continua` and `search` where they need more.
`verify` holds every candidate against the model's own equations.
"""

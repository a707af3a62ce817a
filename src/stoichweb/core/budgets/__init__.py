"""Conserved totals, such as all the phosphorus in a closed web.

`totals` finds one, `leaks` proves that it is conserved, and `elimination` trades a state for it.
`terms` has the algebra that they share.
"""

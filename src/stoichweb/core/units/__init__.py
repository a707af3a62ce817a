"""Units in which each chemical element is a dimension of its own.

`parsing` reads a label into a `unit`, whose words `vocabulary` looks up in Pint. `conversion`
changes values from one unit to another.
"""

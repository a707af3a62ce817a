"""Declaring a model, and turning it into functions on arrays. Private.

`model` reads a class's `declarations`. `tracing` runs its methods on `symbols`, and `branches`
finds the kinks, which gives a `structure`. A `system` owns that and its graph of `expressions`,
and is what solvers use. A `batch` holds many sets of `values`, placed by a `layout`.
"""

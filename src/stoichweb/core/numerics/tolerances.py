"""The tolerances that more than one solver uses. None has a unit."""

# A sum that has cancelled to this share of its terms counts as zero. It is about a thousand
# rounding errors, and being a ratio it doesn't depend on units.
NEGLIGIBLE = 2e-13

"""Array helpers and tolerances that every solver shares."""

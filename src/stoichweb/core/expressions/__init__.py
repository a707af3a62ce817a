"""A model's equations as a graph of arithmetic steps, with calculus and code generation."""

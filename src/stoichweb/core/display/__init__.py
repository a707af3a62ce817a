"""Showing models and results: equations, tables and the ``plot`` method."""

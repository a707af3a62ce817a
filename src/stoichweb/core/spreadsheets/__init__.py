"""Tables from CSV, TSV and xlsx files, as people save them."""

from stoichweb.core.spreadsheets.reading import read_table

__all__ = ["read_table"]

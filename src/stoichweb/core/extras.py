"""Optional packages, imported on use."""

from importlib import import_module
from typing import Any

from stoichweb.core.errors import MissingExtraError

_EXTRA_OF = {
    "matplotlib": "plot",
    "pandas": "pandas",
    "xarray": "xarray",
    "tqdm": "progress",
    "libsbml": "sbml",
    "numba": "fast",
    "pint": "units",
    "openpyxl": "tables",
}


def require(module: str) -> Any:
    """Import an optional module, or say how to install it."""
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError as error:
        extra = _EXTRA_OF[package]
        raise MissingExtraError(
            f"This needs {package}, which comes with the extra stoichweb[{extra}]. "
            f'In your clone of stoichweb, run: pip install ".[{extra}]"'
        ) from error

"""The ``plot`` method of results: the one place where a lower layer calls a higher one."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Plottable:
    """A result that has a natural picture."""

    def plot(self, *names: str, ax: Axes | None = None, **options: object) -> Axes:
        """Draw this result with the function of `stoichweb.plot` that suits it.

        Parameters
        ----------
        *names : str
            The quantities to show, if not the usual ones. Axes are labelled with their units.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, on a new figure.
        **options
            Further arguments of that function.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> sw.simulate(sw.models.HallStaticChain(), 100).plot("H").get_xlabel()
        'time (day)'
        """
        from stoichweb.plot.defaults import natural_plot

        axes: Axes = natural_plot(self, *names, ax=ax, **options)
        return axes

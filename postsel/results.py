"""What `PostSelection.fit` returns: the inference, with its tables and plots."""

import os
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import pandas as pd

from postsel.inference.named import Inference
from postsel.plots.corrections import plot_corrections
from postsel.plots.density import plot_density
from postsel.plots.forest import plot_effects
from postsel.tables import maketables
from postsel.tables.presentation import Presentation, presented
from postsel.tables.summary import summary
from postsel.tables.table import FORMATS
from postsel.util.habits import no_attribute

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from postsel.model import PostSelection

_MOST_NOTEBOOK_ROWS = 60


class PostSelectionResults(Inference):
    """Estimates and intervals that are valid given the outcome of a multiple test.

    Attributes
    ----------
    model : PostSelection
        The effects that were tested.
    """

    model: "PostSelection"
    presentation: Presentation = Presentation()

    summary = summary

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save the result, for `postsel.load` or ``postsel table``.

        The file holds the estimates, their covariance, the draws and the wording of a plan, and no
        row of data. Every later release opens it. It is written whole or not at all.

        Parameters
        ----------
        path : str or path-like
            By convention it ends in ``.postsel``. To save a table, use `Table.save`.
        """
        from postsel.storage import Saved, write_result

        if Path(path).suffix.lower() in FORMATS:
            raise ValueError(
                f"save() stores the result itself, so {path} would not be a table. End its name "
                "in .postsel, or save a table: postsel.regression_table(res).save(path)."
            )
        selection = self._selection
        # Without the data, cluster_diagnostics() could not work out later what fit() skipped.
        exact = self.model._effects.assessed(exact=True)
        effects = replace(selection.effects, assessment=exact.reliability)
        write_result(Saved(effects, selection.options, selection.draws, self.presentation), path)

    @presented
    def plot(self, alpha: float = 0.05, joint: bool = False, **options: Any) -> "Figure":
        """Draw unconditional and corrected estimates with their intervals.

        Parameters
        ----------
        alpha, joint, **options
            As in `postsel.plot_effects`, such as ``kind``, ``significant_only`` and ``ax``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_effects(self, alpha, joint, **options)

    @presented
    def plot_corrections(
        self, alpha: float = 0.05, joint: bool = False, **options: Any
    ) -> "Figure":
        """Draw the bias correction and the interval's width against the absolute t-statistic.

        Parameters
        ----------
        alpha, joint, **options
            As in `postsel.plot_corrections`, such as ``kind``, ``standardize`` and ``ax``.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_corrections(self, alpha, joint, **options)

    def plot_density(
        self,
        effect: Hashable,
        *,
        theta: float | None = None,
        kind: str = "conditional",
        band_alpha: float | None = None,
        ax: "Axes | None" = None,
    ) -> "Figure":
        """Draw the density of one effect's t-statistic, given the event and without it.

        The law is the Gaussian one. Under ``small_sample=True`` the plot says that the reported
        figures come from another.

        Parameters
        ----------
        effect : hashable
            The name of a reported effect.
        theta : float, optional
            The true effect to assume, in the effect's units. Defaults to the corrected
            estimate, at which the observed statistic is the median of the conditional density.
        kind : {"conditional", "hybrid"}
            ``hybrid`` cuts the density to the band too. The other kinds have no truncated density.
        band_alpha : float, optional
            The error rate of that band. The default, 0.005, is that of 95% intervals.
        ax : matplotlib.axes.Axes, optional
            Where to draw. Defaults to a new figure.

        Returns
        -------
        matplotlib.figure.Figure
        """
        return plot_density(self, effect, theta, kind, band_alpha, ax)

    def __repr__(self) -> str:
        families = self.settings.by_family.values() or [self.settings]
        tests = dict.fromkeys(
            f"{own.rule} at level {own.level:g}" for own in families if own.level > 0
        )
        count = f"{self.selected.sum()} of {self._selection.tested.sum()}"
        return (
            f"<PostSelectionResults: {count} significant, "
            f"{', '.join(tests) or 'nothing tested'}; see summary()>"
        )

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            raise no_attribute(self, name)

    def _repr_html_(self) -> str:
        return self.summary(significant_only=len(self.selected) > _MOST_NOTEBOOK_ROWS)._repr_html_()

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return maketables.coef_table(self)

    def __maketables_stat__(self, key: str) -> str | int | None:
        return maketables.statistic(self, key)

    @property
    def __maketables_depvar__(self) -> str:
        return "Conditional estimate"

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return dict(maketables.STAT_LABELS)

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return [*maketables.STAT_LABELS, "se_type", "N"]

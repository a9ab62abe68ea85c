"""What `benchmark` hands back. pandas and Matplotlib are imported on first use."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..runtime.parameters import unknown_name
from .curves import Curve
from .measures import DEFAULT_MEASURES, MEASURES

if TYPE_CHECKING:
    import pandas as pd

    from .tables import SummaryTable

RunRow = dict[str, Any]
_RUN_KEYS = ("image", "noise", "seed", "variant")
_COLUMNS = (*_RUN_KEYS, "method", *MEASURES, "status", "message", "parameters")


class Benchmark:
    """The runs of a `benchmark`.

    A table has a line for each image and noise, and a group of columns for each variant, with the means over
    the seeds. Its ``measures`` are any of ``"PSNR"``, ``"SNR"``, ``"SSIM"``, ``"iterations"``,
    ``"evaluations"``, ``"gradient_evaluations"`` and ``"seconds"``. The plots are Matplotlib figures.
    """

    def __init__(
        self, runs: Sequence[tuple[RunRow, Curve]], measures: Sequence[str] = DEFAULT_MEASURES
    ) -> None:
        self._runs = list(runs)
        self._measures = measures

    def __repr__(self) -> str:
        return self.to_markdown()

    def to_pandas(self) -> "pd.DataFrame":
        """Return a row for each run: its scores, counts, ``seconds``, ``status``, ``message`` and ``parameters``."""
        import pandas as pd

        return pd.DataFrame([row for row, _ in self._runs], columns=list(_COLUMNS))

    def curves(self) -> "pd.DataFrame":
        """Return a row for each iteration of each run: its ``seconds``, ``objective`` and, at intervals, ``PSNR``."""
        import pandas as pd

        rows = [
            (*(row[name] for name in _RUN_KEYS), *values)
            for row, curve in self._runs
            for values in zip(curve.iterations, curve.seconds, curve.objective, curve.psnr, strict=True)
        ]
        return pd.DataFrame(rows, columns=[*_RUN_KEYS, "iteration", "seconds", "objective", "PSNR"])

    def to_csv(self, measures: Sequence[str] | None = None) -> str:
        """Return the table as CSV, with each variant's status. A spreadsheet takes no label for a formula."""
        return self._table(measures).csv()

    def to_markdown(self, measures: Sequence[str] | None = None) -> str:
        """Return the table as Markdown. An asterisk marks a run that did not converge."""
        return self._table(measures).markdown()

    def to_latex(self, measures: Sequence[str] | None = None) -> str:
        """Return the table as a LaTeX ``tabular``, which needs no package."""
        return self._table(measures).latex()

    def plot_convergence(
        self, image: str | None = None, noise: str | None = None, seed: int | None = None
    ) -> Any:
        """Plot the objective and the PSNR against iterations and time, on one noisy image; by default the first."""
        from .plots import convergence

        runs = self._runs
        for column, wanted in (("image", image), ("noise", noise), ("seed", seed)):
            known = list(dict.fromkeys(row[column] for row, _ in runs))
            if wanted is not None and wanted not in known:
                raise ValueError(unknown_name(f"among the {column}s", wanted, map(str, known)))
            chosen = known[0] if wanted is None else wanted
            runs = [(row, curve) for row, curve in runs if row[column] == chosen]
        first = runs[0][0]
        return convergence(
            {row["variant"]: curve for row, curve in runs}, f"{first['image']}, {first['noise']}"
        )

    def plot_profile(self, measure: str = "iterations") -> Any:
        """Plot the Dolan-Moré profile of a count or of ``"seconds"``. Only converged runs count as solved."""
        from .plots import profile
        from .profiles import performance_ratios

        return profile(performance_ratios(self.to_pandas(), measure), measure)

    def _table(self, measures: Sequence[str] | None) -> "SummaryTable":
        from .tables import SummaryTable

        return SummaryTable.of(self.to_pandas(), self._measures if measures is None else measures)

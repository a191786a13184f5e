"""The tables of `summary()`."""

import html

import numpy as np
import pandas as pd
from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

from mfbvar._results import diagnostics
from mfbvar._results.estimate import Estimate
from mfbvar._results.fit import Fit

_MOST_SCREENED = 10


class Summary(summary.Summary):
    """statsmodels' summary, with users' names kept as text in a notebook."""

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        return "\n\n".join(table.as_text() for table in self.tables)

    def as_html(self) -> str:
        return f"<pre>{html.escape(self.as_text())}</pre>"


def summarise(fit: Fit, nowcast: Estimate | None, screened: pd.DataFrame, alpha: float) -> Summary:
    """Lay out the model, the nowcast, the parameters and any screened values."""
    report = Summary()
    report.tables = [_model_table(fit)]
    if nowcast is not None:
        rows = {
            (str(name), str(period)): nowcast.draws[:, row, position]
            for position, name in enumerate(nowcast.columns)
            for row, period in enumerate(nowcast.index)
        }
        report.tables.append(_posterior_table("Nowcast", rows, alpha))
    quantities = diagnostics.parameters(fit, list(range(fit.problem.layout.n_series)))
    quantities |= diagnostics.hyperparameters(fit)
    report.tables.append(_posterior_table("Parameters (all are in .params)", quantities, alpha))
    if len(screened):
        cells = [[str(at), str(name), f"{x:.4g}"] for at, name, x in screened.to_numpy()]
        title = f"{len(cells)} wild value(s) treated as missing (see .screened)"
        report.tables.append(SimpleTable(cells[-_MOST_SCREENED:], list(screened), title=title))
    return report


def _model_table(fit: Fit) -> SimpleTable:
    panel, options, run = fit.problem.panel, fit.problem.options, fit.run
    low = [f"{spec.name} ({spec.freq})" for spec in panel.series if spec.low_frequency]
    slowest = diagnostics.slowest(fit)
    facts = {
        "Sample": f"{panel.index[0]} to {panel.index[-1]} ({len(panel.index)} periods)",
        "Series": f"{len(panel.series)}, with {options.lags} lags",
        "Low frequency": ", ".join(low) or "none",
        "Constraint": "hard" if options.soft is None else "soft",
        "Prior": type(options.prior).__name__,
        "Volatility": type(options.volatility).__name__,
        "Draws": f"{len(run.chains)} x {run.n_draws} (burn {run.burn}, thin {run.thin})",
        "Slowest quantities": (
            f"ESS {slowest['ess_bulk'].min():.0f}, R-hat {slowest['r_hat'].max():.2f}"
        ),
    }
    cells = [[fact] for fact in facts.values()]
    title = "Mixed-frequency Bayesian VAR"
    return SimpleTable(cells, stubs=list(facts), title=title, txt_fmt={"data_aligns": "l"})


def _posterior_table(title: str, quantities: diagnostics.Quantities, alpha: float) -> SimpleTable:
    labels = [" ".join(key).strip() for key in quantities]
    draws = np.column_stack(list(quantities.values()))[:, :, None]
    table = Estimate(draws, labels, ["value"]).summary_frame(alpha)
    cells = [[f"{value:.4g}" for value in row] for row in table.to_numpy()]
    return SimpleTable(
        cells, ["mean", "sd", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"], labels, title
    )

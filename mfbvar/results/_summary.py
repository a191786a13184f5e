"""The tables of `summary()`."""

import html
from textwrap import shorten

import numpy as np

from mfbvar._estimate.estimate import Estimate
from mfbvar._estimate.summary_formats import EscapedSummary, Table
from mfbvar._fit import convergence, diagnostics
from mfbvar._fit.estimation import Estimation
from mfbvar.results import _parameters as parameters

_MOST_SCREENED = 10


class Summary(EscapedSummary):
    """A summary that looks the same in a terminal and in a notebook."""

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        return "\n\n".join(table.as_text() for table in self.tables)

    def as_html(self) -> str:
        return f"<pre>{html.escape(self.as_text())}</pre>"


def summarise(estimation: Estimation, alpha: float) -> Summary:
    """Lay out the model, the nowcast, the parameters and any screened values."""
    nowcasts, screened = parameters.nowcasts(estimation), parameters.screened(estimation)
    report = Summary()
    report.tables = [_model_table(estimation)]
    if nowcasts:
        report.tables.append(posterior_table("Nowcast", nowcasts, alpha))
    quantities = diagnostics.parameters(estimation)
    quantities |= diagnostics.hyperparameters(estimation, by_period=False)
    report.tables.append(posterior_table("Parameters (all are in .params)", quantities, alpha))
    if len(screened):
        cells = [[str(at), str(name), f"{x:.4g}"] for at, name, x in screened.to_numpy()]
        title = f"{len(cells)} wild value(s) treated as missing (see .screened)"
        report.tables.append(Table(cells[-_MOST_SCREENED:], list(screened), title=title))
    return report


def _model_table(estimation: Estimation) -> Table:
    panel, options, trace = estimation.shown, estimation.model.options, estimation.trace
    low = [f"{spec.name} ({spec.freq})" for spec in panel.series if spec.low_frequency]
    model, chains = estimation.model, len(estimation.trace.chains)
    parts, noisy = options.parts, model.parts.noise.affected_series
    transformed = [f"{x.name} ({x.source.transform})" for x in reversed(panel.series) if x.source]
    gathered = [
        f"{x.name} ({x.faster.rule}, to {x.faster.values.index[-1].asfreq('D')})"
        for x in panel.series
        if x.faster
    ]
    seasonal = ", ".join(map(str, model.seasonal_names))
    block = ", ".join(map(str, options.exogenous_block))
    facts = {
        "Sample": f"{panel.index[0]} to {panel.index[-1]} ({len(panel.index)} periods)",
        "Series": f"{len(panel.series)}, with {options.lags} lags",
        "Low frequency": ", ".join(low) or "none",
        **({"Transformed": shorten(", ".join(transformed), 70)} if transformed else {}),
        **(
            {"Links": shorten(", ".join(map(repr, model.links.declared)), 70)}
            if model.links
            else {}
        ),
        **({"Gathered": shorten(", ".join(gathered), 70)} if gathered else {}),
        "Constraint": "hard" if options.soft is None else "soft",
        **{
            x.slot.capitalize(): type(x).__name__
            for x in (parts.prior, parts.volatility, parts.errors)
        },
        "Mean": " + ".join(type(mean).__name__ for mean in parts.means),
        **({"Seasonal": shorten(seasonal, 70)} if seasonal else {}),
        "Level noise": ", ".join(str(model.sample.names[k]) for k in noisy) or "none",
        **({"Exogenous block": shorten(block, 70)} if block else {}),
        "Draws": f"{len(trace.chains)} x {trace.n_draws} (burn {trace.burn}, thin {trace.thin})",
        "Slowest quantities": slowest(convergence.watched(estimation).major, chains),
    }
    return facts_table("Mixed-frequency Bayesian VAR", facts)


def slowest(quantities: diagnostics.Quantities, chains: int) -> str:
    """Word the least effective size and the largest R-hat."""
    table = diagnostics.assess(quantities, chains, tails=False)
    return f"ESS {table['ess_bulk'].min():.0f}, R-hat {table['r_hat'].max():.2f}"


def facts_table(title: str, facts: dict[str, str]) -> Table:
    """Give each fact a line."""
    cells = [[fact] for fact in facts.values()]
    return Table(cells, stubs=list(facts), title=title, txt_fmt={"data_aligns": "l"})


def posterior_table(title: str, quantities: diagnostics.Quantities, alpha: float) -> Table:
    """Give each quantity's mean, standard deviation and band."""
    labels = [" ".join(key).strip() for key in quantities]
    draws = np.column_stack(list(quantities.values()))[:, :, None]
    table = Estimate(draws, labels, ["value"]).summary_frame(alpha)
    cells = [[f"{value:.4g}" for value in row] for row in table.to_numpy()]
    return Table(cells, ["mean", "sd", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"], labels, title)

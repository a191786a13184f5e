"""What the tests watch: every parameter, and each beside the scale that another sets for it."""

import numpy as np

from mfbvar._support import Floats
from mfbvar.components import State
from mfbvar.components._records import declared
from mfbvar.testing._experiment import LAGS, Experiment

Statistics = dict[str, Floats]


def statistics(experiment: Experiment, state: State) -> Statistics:
    """Give flat arrays by name."""
    sample, prior = experiment.sample, experiment.gibbs.parts.prior
    free = sample.layout._free
    _, precision, errors = state.system()
    squares, ends = precision * errors**2, [0, -1]
    normals = prior.law(state).standardise(state.coefficients, 1 / state.constant_precision)
    found = {
        "coefficient": state.coefficients[free],
        "coefficient's size": np.log(np.abs(state.coefficients[free]) + 1e-3),
        "coefficient on its scale": np.concatenate(normals) ** 2 / 4,
        "log precision": np.log(state.precision()[ends]),
        "error's log scale": np.log(state.error_scale).mean(axis=0),
        "fit": np.log(squares.mean(axis=0)),
        "first and last fit": np.log(squares[ends] + 1e-3),
        "error on its scale": np.minimum(squares, 25).mean(axis=0) / 4,
        "floor on its scale": np.sum(sample.variance_floor * state.precision(), axis=0) / 4,
        "latent": state.data[[0, 7, -1]][sample.missing[[0, 7, -1]]],
        "mean": state.mean[[0, LAGS, -1]],
    }
    if (sds := experiment.measurement_sd(state))[0]:
        latent = experiment.latent
        gaps = latent.row_gaps(state.data)
        # The readings have statistics of their own.
        rows = np.flatnonzero(sds * (latent.pattern.groups <= sample.n_series))
        found["gap on its scale"] = np.log(np.mean((gaps[rows] / sds[rows]) ** 2))
    for part in experiment.gibbs.owners:
        with state._seen_by(part):
            found |= {f"{part.slot} {name}": x for name, x in part.statistics(state).items()}
        for name, (declaration, value) in declared(state[part]).items():
            if declaration.dims is not None:
                found[name], found[f"{name}'s size"] = value, np.log(np.abs(value) + 1e-300)
    return {name: np.array(values, dtype=float).ravel() for name, values in found.items()}


def change(before: Statistics, after: Statistics) -> Floats:
    """Bounded, so that a heavy tail cannot hide a shift."""
    old, new = (np.arctan(np.concatenate(list(each.values()))) for each in (before, after))
    return new - old


def paired_scores(example: Statistics, changes: list[Floats]) -> dict[str, float]:
    """Give z-scores, leaving out the statistics that changed by no more than rounding."""
    names = [f"{name} {k}" for name, values in example.items() for k in range(len(values))]
    return {
        name: float(np.nan_to_num(x.mean() / x.std() * np.sqrt(len(x)), nan=np.inf))
        for name, x in zip(names, np.array(changes).T, strict=True)
        if not np.abs(x).max() <= 1e-7
    }

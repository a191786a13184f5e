"""Draws from the priors of the parts' examples, by code written apart from the package."""

import numpy as np
from scipy import stats

N, LAGS, ROWS = 3, 2, 15
OWN_LAG = np.array([0.6, 0.0, 0.3])


def inverse_gamma(shape, rate, rng, size=None):
    return rate / rng.standard_gamma(shape, size)


def conjugate_draw(mean, variance, scale, dof, rng):
    """Draw the reduced form, then put it in recursive form."""
    factor = np.linalg.cholesky(np.linalg.inv(scale)) @ rng.standard_normal((N, dof))
    root = np.linalg.cholesky(np.linalg.inv(factor @ factor.T))
    coefficients = mean + np.linalg.cholesky(variance) @ rng.standard_normal(mean.shape) @ root.T
    rows = np.linalg.solve(root / np.diag(root), np.hstack([-coefficients.T, np.eye(N)]))
    rows[:, -N:] = np.tril(rows[:, -N:], -1) + np.eye(N)
    return rows, np.diag(root) ** 2


def dummy_moments(first):
    sd, mean, own = 1.2 * np.eye(N), np.full(N, 0.7), np.diag(OWN_LAG)
    zero, none = np.zeros((N, N)), np.zeros((N, 1))
    sums = 1.5 * own * mean
    table = np.block(
        [
            [none, 3 * sd, zero, 3 * own @ sd],
            [none, zero, 6 * sd, zero],
            [none, zero, zero, sd],
            [none, zero, zero, sd],
            [none, sums, sums, sums],
            [2 * np.append(1.0, np.tile(mean, 3))[None]],
        ]
    )
    # One more dummy for each exogenous regressor gives it a variance of 100.
    table = np.insert(table, [1] * (first - 1), 0.0, axis=1)
    table = np.vstack([table, 0.1 * np.eye(first - 1, table.shape[1], 1)])
    x, y = table[:, :-N], table[:, -N:]
    variance = np.linalg.inv(x.T @ x)
    errors = y - x @ variance @ x.T @ y
    return variance @ x.T @ y, variance, errors.T @ errors, len(table) - x.shape[1]


def adaptive_variances(apart, first, values, local_scales):
    """Each coefficient's prior variance, or zero. `apart` marks equations treated separately."""
    table = np.zeros((N, first + N * (LAGS + 1)))
    for i in range(N):
        variances = [0.5] * first
        for lag in range(1, LAGS + 1):
            for j in range(N):
                if not apart[i]:
                    scale = values["own_variance" if i == j else "cross_variance"]
                    variances.append(next(local_scales) * scale / lag**2)
                elif i == j:
                    variances.append(0.25 / lag**6)
                else:
                    variances.append(next(local_scales) * values["indicator_variance"] / lag**6)
        for _ in range(i):
            variances.append(next(local_scales) * values["indicator_variance"] if apart[i] else 0.3)
        table[i, : len(variances)] = variances
    return table


def adaptive_draw(apart, first, values, rng):
    means = {"own_variance": 0.1, "cross_variance": 0.05}
    if apart.any():
        means["indicator_variance"] = 1 / (4 * (N - 1))
    values |= {name: rng.exponential(mean) for name, mean in means.items()}
    shape, local = rng.exponential(), []

    def local_scale():
        local.append(max(rng.gamma(shape, 1 / shape), 1e-100))
        return local[-1]

    rows = rng.normal(0, adaptive_variances(apart, first, values, iter(local_scale, None)) ** 0.5)
    rows[:, -N:] += np.eye(N)
    rows[:, first : first + N] -= rows[:, -N:] * OWN_LAG
    values |= {"local_shape": shape, "local_scales": np.array(local)}
    return rows, inverse_gamma(1.5, 0.5, rng, N)


def signal_draw(first, values, rng):
    """The first series is monthly, and the others are low-frequency series that are no levels."""
    means = {"own_variance": 0.1, "indicator_variance": 0.6 / 2, "feedback_variance": 0.05}
    values |= {name: rng.exponential(mean) for name, mean in means.items()}
    rows = np.eye(N, first + N * (LAGS + 1), first + N * LAGS)

    def normal(name, share):
        return rng.normal(0, (share * values[name]) ** 0.5)

    rows[:, :first] = rng.normal(0, 0.5**0.5, (N, first))
    for i, lag, j in np.ndindex(N, LAGS + 1, N):
        at = i, first + N * ((lag - 1) % (LAGS + 1)) + j
        if lag == 0:
            rows[at] += normal("indicator_variance", rng.gamma(0.5, 2)) if j < i else 0.0
        elif i == 0:
            rows[at] = normal("feedback_variance" if j else "own_variance", lag**-2)
        elif i != j:
            rows[at] = normal("indicator_variance", 0.06 / lag**2)
        elif lag > 1:
            rows[at] = rng.normal(0, 0.4 / lag**3)
        else:
            rows[at] = 0.2 - stats.truncnorm.rvs(-0.5, 0.77 / 0.4, 0.2, 0.4, random_state=rng)
    rows[:, first : first + N] -= rows[:, -N:] * [0.6, 0.2, 0.2]
    return rows, inverse_gamma(np.array([1.5, 0.5, 0.5]), np.array([0.5, 0.03, 0.03]), rng)


def prior_draw(prior, apart, first, values, rng):
    if prior == "SignalMinnesota":
        return signal_draw(first, values, rng)
    zeros = np.zeros((first + N * LAGS, N))
    if prior == "NormalInverseWishart":
        return conjugate_draw(zeros, 0.05 * np.eye(len(zeros)), 3 * np.eye(N), 7, rng)
    if prior == "DummyObservations":
        return conjugate_draw(*dummy_moments(first), rng)
    if prior == "Minnesota":
        tightness = values["tightness"] = rng.gamma(1.6404, 0.3123)
        zeros[first : first + N] = np.diag(OWN_LAG)
        lagged = np.repeat(tightness**2 / np.arange(1, LAGS + 1) ** 2, N)
        return conjugate_draw(zeros, np.diag([*[0.5] * first, *lagged]), np.eye(N), N + 2, rng)
    return adaptive_draw(apart, first, values, rng)


def volatility_draw(volatility, values, rng):
    """Give the log variances."""
    if volatility == "CommonVolatility":
        while abs(persistence := rng.normal(0.7, 0.2)) >= 1:
            pass
        step = inverse_gamma(10, 9 * 0.2, rng)
        lags = np.abs(np.subtract.outer(np.arange(ROWS), np.arange(ROWS)))
        root = np.linalg.cholesky(step * persistence**lags / (1 - persistence**2))
        values |= {"volatility_step_sd": step**0.5, "volatility_persistence": persistence}
        return root @ rng.standard_normal((ROWS, 1))
    step = inverse_gamma(5, 4 * 0.1, rng, N)
    walks = np.vstack([rng.normal(0, 10**0.5, N), rng.normal(0, step**0.5, (ROWS, N))]).cumsum(0)
    values |= {"volatility_step_sd": step**0.5, "initial_log_volatility": walks[0]}
    return walks[1:]


def errors_draw(errors, values, rng):
    """Give errors whose variance is one but for their scales."""
    if errors == "Outliers":
        chance = values["outlier_probability"] = rng.beta(2.5, 7.5, N)
        sizes = np.where(rng.random((ROWS, N)) < chance, rng.integers(2, 21, (ROWS, N)), 1.0)
        return rng.normal(0, sizes)
    dof = values["degrees_of_freedom"] = rng.integers(3, 41, N)
    return rng.standard_t(dof, (ROWS, N))

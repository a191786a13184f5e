"""A scorer for a target that is NaN in most rows."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mfbvar.sklearn._regressor import MFBVARRegressor

if TYPE_CHECKING:
    from sklearn.base import BaseEstimator


def neg_rmse_scorer(
    estimator: "BaseEstimator",
    X: pd.DataFrame | ArrayLike,
    y: pd.Series | ArrayLike,
    sample_weight: ArrayLike | None = None,
) -> float:
    """Give minus the root mean squared error, over the values of y that are not NaN.

    Pass the function itself as ``scoring=``. It is negative because scikit-learn maximises scores.

    Parameters
    ----------
    estimator : MFBVARRegressor
        Fitted. It may be the last step of a Pipeline, or the best estimator of a search.
    X, y, sample_weight
        As in :meth:`MFBVARRegressor.score`.

    Returns
    -------
    float
        In the regressor's `units`, to which y is converted.
    """
    from sklearn.pipeline import Pipeline

    while not isinstance(estimator, MFBVARRegressor):
        if isinstance(estimator, Pipeline):
            *transformers, estimator = (step for _, step in estimator.steps)
            for step in (step for step in transformers if step not in (None, "passthrough")):
                X = step.transform(X)
        elif hasattr(estimator, "best_estimator_"):
            estimator = estimator.best_estimator_
        else:
            raise TypeError(
                "neg_rmse_scorer takes an MFBVARRegressor, or a Pipeline or fitted search that "
                f"ends in one; got {type(estimator).__name__}."
            )
    actual, estimates, weights = estimator._scored(X, y, sample_weight)
    return -float(np.sqrt(np.average((actual - estimates) ** 2, weights=weights)))

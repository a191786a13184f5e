"""The model as a scikit-learn regressor. Needs the extra ``sklearn``."""

from mfbvar.sklearn._regressor import MFBVARRegressor
from mfbvar.sklearn._scoring import neg_rmse_scorer

__all__ = ["MFBVARRegressor", "neg_rmse_scorer"]

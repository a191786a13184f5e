"""The model as a scikit-learn regressor. Needs the extra ``sklearn``."""

from mfbvar.sklearn._regressor import MFBVARRegressor

__all__ = ["MFBVARRegressor"]

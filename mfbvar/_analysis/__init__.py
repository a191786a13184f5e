"""What follows from a VAR's parameters, as array functions vectorised over draws.

With D draws, T periods, n series and p lags, in the user's units and order:
``coefs`` is (D, p, n, n), indexed by lag, equation and regressor; ``intercept`` is (D, n);
``sigma`` is (D, n, n); ``paths`` is (D, T, n); ``residuals`` is (D, T - p, n).
Series are named by position.
"""

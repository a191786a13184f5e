"""A model with its chains: running them, reading their draws, and carrying them to new data.

With D draws, T periods, n series and p lags, in the user's units and order: ``coefs`` is
(D, p, n, n), by lag, equation and regressor; ``sigma`` is (D, n, n), and ``paths`` (D, T, n).
"""

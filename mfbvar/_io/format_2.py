"""Rewrite a document of format 2 as one of format 3.

They differ only where a proxy enters the low-frequency series' equations, as ``c x[t]``. Format 2
folded those terms into the errors. With H the harmonic means of the variances over the proxy's
periods and ``H + c c' = U diag(d) U'``, it kept ``U^-1 A`` as the coefficients, added ``d - H`` to
every period's variances, and gave each of those series the loading ``s (U^-1 c) / d``.
"""

import numpy as np

from mfbvar._io.document import Document, read_model
from mfbvar._support import Floats
from mfbvar.components._log_codes import decode, encode
from mfbvar.identification._proxy.reversed_equation import ReversedProxyEquation

_HALVINGS = 50
# Variances were rounded, so one cannot be told from zero below this share of its total.
_RESOLUTION = 2.0**-11


def upgrade(results: Document) -> Document:
    """Give the draws as they were sampled, up to the rounding of their variances."""
    proxies = results.get("proxies")
    if not (proxies and "residual" in proxies[0]):
        return results
    parts, equation = read_model(results["model"]).parts, ReversedProxyEquation(**proxies[0])
    old, draws = results["draws"], dict(results["draws"])
    totals = old["variance"][:, :, None] * np.exp(decode(old["variance_path"]))
    effect, added, means = _unfolded(equation, old["proxy_loading"], totals)

    outer = effect[..., :, None] * effect[..., None, :]
    root = np.linalg.cholesky(means[..., None] * np.eye(effect.shape[2]) + outer)
    draws["coefficients"] = root / np.diagonal(root, 0, 2, 3)[:, :, None] @ old["coefficients"]
    loading = effect / equation.reference_sd**2
    draws["proxy_loading"] = equation.loaded(old["proxy_loading"]) + loading
    if equation.noise_sd is None:
        draws["proxy_variance"] = old["proxy_variance"] * (1 + np.sum(effect**2 / means, axis=2))

    lasting = added / parts.errors.inflation(old)
    variance = draws["variance"] = _less(old["variance"], lasting)
    last = _less(old["variance"] * np.exp(old["last_log_variance"]), lasting)
    width = old["log_average_volatility"].shape[2]
    draws["last_log_variance"] = np.log(last / variance)[..., :width]
    draws["variance_path"] = encode(np.log(_less(totals, added[:, :, None]) / variance[:, :, None]))
    return results | {"draws": draws}


def _unfolded(
    equation: ReversedProxyEquation, loading: Floats, totals: Floats
) -> tuple[Floats, Floats, Floats]:
    """Give c, ``d - H`` and H, one series after another.

    With ``k = 1 + sum(c**2 / H)`` over the earlier series, ``c = loading d k / s`` and
    ``d - H = c**2 / k``. d falls as more is taken off the `totals`, so there is one solution.
    """
    effect, added, means = np.zeros(loading.shape), np.zeros(loading.shape), np.ones(loading.shape)
    seen = ~np.isnan(equation.proxy)
    for j in np.flatnonzero(equation.low):
        covered, k = totals[:, :, seen, j], 1 + np.sum(effect**2 / means, axis=2)
        least, most = np.zeros(k.shape), covered.min(axis=2)
        for _ in range(_HALVINGS):
            guess = (least + most) / 2
            mean = 1 / np.mean(1 / _less(covered, guess[..., None]), axis=2)
            c = loading[..., j] * (mean + guess) * k / equation.residual_sd
            least, most = np.where(guess < c**2 / k, (guess, most), (least, guess))
        effect[..., j], added[..., j], means[..., j] = c, guess, mean
    return effect, added, means


def _less(total: Floats, part: Floats) -> Floats:
    return np.maximum(total - part, _RESOLUTION * total)

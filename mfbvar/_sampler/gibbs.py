"""The one Gibbs loop, and how a model's blocks are lined up in it."""

import copy
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mfbvar._blocks.gram import DesignGram
from mfbvar._blocks.latent import MeasurementVariances, MissingCells
from mfbvar._blocks.low_frequency import LowFrequencyMoves
from mfbvar._blocks.rows import ConstantVariances, RowCoefficients
from mfbvar._blocks.state import Block, Setting, State
from mfbvar._compile import kernel
from mfbvar._latent.backends import Breakdown
from mfbvar._latent.design import build_design
from mfbvar._latent.sampler import PrecisionSampler
from mfbvar._priors.base import Prior
from mfbvar._support import Bools, Floats
from mfbvar._volatility.base import Volatility
from mfbvar.exceptions import NumericalError

# Chains start this far from the smooth path, in residual standard deviations.
_START_NOISE = 0.3
# A conjugate sweep is cheap, so the dearest mixing move is made in only this share of them.
_JOINT_SHARE_IF_CONJUGATE = 0.125
_SHARE_DRAWN_TOGETHER = 0.2


@dataclass(frozen=True, eq=False)
class Target:
    """A posterior to be sampled."""

    setting: Setting
    latent: PrecisionSampler
    prior: Prior
    volatility: Volatility
    noise_variance: Floats  # by series: the measurement variance, or its prior mean
    noise_is_estimated: Bools


def _line_up(target: Target, proxy: Block | None, plain: bool) -> list[Block]:
    setting, latent, prior = target.setting, target.latent, target.prior._bind(target.setting)
    volatility = target.volatility._block(setting, plain)
    gram = DesignGram(latent, unweighted=not volatility.weights_periods)
    # A proxy ties the equations together, which undoes conjugacy and most mixing moves.
    simple = plain or proxy is not None
    joint = None if proxy else prior.joint_block(gram, plain)
    if joint:
        blocks = [joint]
    else:
        blocks = [
            RowCoefficients(prior, setting, gram, simple),
            *prior.hyperparameter_blocks(simple),
        ]
        blocks += [ConstantVariances(prior)] if target.volatility._has_constant_variances else []
    blocks += [volatility, proxy] if proxy else [volatility]
    blocks += [] if simple else target.volatility._mixing_moves(setting, latent)

    low_frequency, together = np.flatnonzero(setting.low_frequency), 1.0
    if len(low_frequency) and not simple:
        share = _JOINT_SHARE_IF_CONJUGATE if joint else 1.0
        blocks.append(LowFrequencyMoves(latent, low_frequency, prior, volatility, gram, share))
        # Those moves redraw each low-frequency series, so the draw of all cells has less to add.
        if len(low_frequency) > 1:
            together = _SHARE_DRAWN_TOGETHER
        elif not latent.pattern.missing[:, ~setting.low_frequency].any():
            together = 0.0
    blocks.append(MissingCells(latent, target.noise_variance, together))
    if target.noise_is_estimated.any():
        estimated = np.flatnonzero(target.noise_is_estimated)
        blocks.append(MeasurementVariances(latent, estimated, target.noise_variance))
    return blocks


class Gibbs:
    """A sweep over blocks. `proxy` adds that block; `plain` leaves out every mixing move."""

    def __init__(self, target: Target, proxy: Block | None = None, plain: bool = False) -> None:
        self.target = target
        self.blocks = _line_up(target, proxy, plain)

    def start(self, rng: np.random.Generator, state: State | None = None) -> State:
        """Begin near the smooth path, or complete a state from another run."""
        if state is None:
            latent, layout = self.target.latent, self.target.setting.layout
            noise = _START_NOISE * rng.standard_normal(latent.base.shape) * latent.pattern.missing
            path = latent.pattern.project(latent.base + noise, latent.observations.published)
            design = build_design(latent.observations.deterministic, path, layout.lags)
            rows = np.eye(layout.n_series, layout.width, layout.n_regressors)
            state = State(path, design, rows, np.ones((1, len(rows))), np.ones(len(design)))
        for block in self.blocks:
            self._run(block, block.start, state, rng)
        return state

    def carry_over(self, state: State, shift: int) -> State:
        """Fit a state from other data to this target, whose sample starts `shift` periods later."""
        latent, layout = self.target.latent, self.target.setting.layout
        change = len(latent.base) - len(state.path)

        def moved(array: Floats) -> Floats:
            return array[np.clip(shift + np.arange(len(array) + change), 0, len(array) - 1)]

        source = shift + np.arange(len(latent.base))
        known = latent.pattern.missing & ((source >= 0) & (source < len(state.path)))[:, None]
        path = np.where(known, moved(state.path), latent.base)
        path = latent.pattern.project(path, latent.observations.published)
        values = copy.deepcopy(state.values)
        for name in (name for block in self.blocks for name in block.by_period):
            values[name] = moved(values[name])
        return State(
            path,
            build_design(latent.observations.deterministic, path, layout.lags),
            state.rows.copy(),
            moved(state.precision) if len(state.precision) > 1 else state.precision.copy(),
            moved(state.period_weight),
            values,
        )

    def sweep(self, state: State, rng: np.random.Generator) -> None:
        """Run every block once."""
        for block in self.blocks:
            self._run(block, block, state, rng)

    def record(self, state: State) -> dict[str, Any]:
        """Give the arrays to keep from this sweep."""
        kept = {"rows": state.rows}
        for block in self.blocks:
            kept.update(block.record(state))
        return kept

    def check_draws(self, state: State, draws: dict[str, Any]) -> None:
        """Refuse to hand on recorded arrays that are not finite."""
        for name, values in draws.items():
            if not np.isfinite(values).all():
                raise NumericalError(self._explain(name.replace("_", " "), state, Breakdown()))

    def _run(self, block: Block, step: Any, state: State, rng: np.random.Generator) -> None:
        try:
            step(state, rng)
            if not _is_sound(state.rows, state.path, state.precision, state.period_weight):
                raise Breakdown()
        except (ArithmeticError, np.linalg.LinAlgError) as failure:
            raise NumericalError(self._explain(block.name, state, failure)) from None

    def _explain(self, drawn: str, state: State, failure: Exception) -> str:
        suspects = list(failure.series) if isinstance(failure, Breakdown) else []
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(np.abs(state.path), nan=np.inf).max(axis=0)
            changes = np.diff(state.path, axis=0)
            alike = np.abs(np.triu(np.nan_to_num(np.atleast_2d(np.corrcoef(changes.T))), 1))
        if alike.max() > 0.999:
            suspects += divmod(int(alike.argmax()), len(alike))
        names = self.target.setting.names
        listed = ", ".join(repr(names[i]) for i in dict.fromkeys(suspects or [sizes.argmax()]))
        return (
            f"The sampler broke down while drawing the {drawn}. The likely columns: {listed}. "
            "Drop a column that nearly repeats others, take logs or differences of one that grows "
            "explosively, or use fewer lags or a tighter prior."
        )


@kernel
def _is_sound(rows: Floats, path: Floats, precision: Floats, period_weight: Floats) -> bool:
    """Tell whether all numbers are finite, and the last two arrays positive."""
    faults = 0
    for value in rows.flat:
        faults += not abs(value) < math.inf
    for value in path.flat:
        faults += not abs(value) < math.inf
    for value in precision.flat:
        faults += not 0 < value < math.inf
    for value in period_weight.flat:
        faults += not 0 < value < math.inf
    return faults == 0

"""The one Gibbs loop, and how a model's blocks are lined up in it."""

import copy
import math
from functools import cached_property, partial
from typing import Any

import numpy as np

from mfbvar._blocks import coefficients
from mfbvar._blocks.edge_scales import EdgeScales
from mfbvar._blocks.gram import DesignGram
from mfbvar._blocks.low_frequency import CollapsedBlocks, LowFrequencyMoves
from mfbvar._blocks.missing_values import MissingValues
from mfbvar._blocks.prior_moves import JointBlock
from mfbvar._blocks.unseen_volatility import unseen_volatility
from mfbvar._compile import inner_kernel, lean_kernel
from mfbvar._latent.design import build_design
from mfbvar._numerics.breakdown import Breakdown
from mfbvar._numerics.lanes import peek
from mfbvar._sampler import records
from mfbvar._sampler.kept_regressors import KeptRegressors
from mfbvar._sampler.pace import Pace, choose_pace
from mfbvar._sampler.parts import Parts
from mfbvar._support import Floats
from mfbvar.components import Block, Part, State
from mfbvar.components._part import Step
from mfbvar.components._records import declared
from mfbvar.exceptions import NumericalError, SpecificationError

# Chains start this far from the smooth data, in residual standard deviations.
_START_JITTER = 0.3
_MOST_REPEATS = 2000


class Gibbs:
    """A sweep over the blocks of bound `parts`, and of those that add `equations` to the VAR's."""

    def __init__(self, parts: Parts, *equations: Part, with_moves: bool = True) -> None:
        self.parts, self.sample, self._with_moves = parts, parts.prior.sample, with_moves
        self._equations = [part._bind(self.sample) for part in equations]
        self.missing = MissingValues(parts.noise)._bind(self.sample)
        moved = parts.prior, parts.volatility, parts.errors, self.missing
        moves = LowFrequencyMoves(*moved, has_followers=parts.settings.is_one_way)
        self._moves = moves._bind(self.sample)
        self._kept = None
        if not self.sample._in_every_equation.all():
            self._kept = KeptRegressors(parts.settings.holds_unseen_effects)._bind(self.sample)
        self._recorder = records.Recorder(parts, self._kept)
        self.rejecting = [x for x in parts if type(x).why_rejected is not Part.why_rejected]
        self.owners: list[Part] = [*parts, *self._equations, self._moves, self.missing]
        self.owners += [self.missing.readings] if self.missing.readings else []
        self.owners += [self._kept] if self._kept else []

    @cached_property
    def blocks(self) -> list[Block]:
        """The steps of a sweep, in order."""
        parts = self.parts
        prior, volatility, errors = parts.prior, parts.volatility, parts.errors
        is_shared = not (parts.variances_vary_separately or self._equations)
        is_fixed = not (parts.variances_vary or parts.moving_means or parts.flat_mean or self._kept)
        gram = DesignGram(self.sample._latent, is_shared, is_fixed)
        joint = None
        if is_shared and isinstance(prior, JointBlock):
            joint = prior._joint_block(gram, self._with_moves)
        pace = choose_pace(parts, bool(joint)) if self._with_moves else Pace()

        def of(owner: Part, every: int = 1) -> list[Block]:
            own = owner.blocks_with_moves() if self._with_moves else owner.blocks()
            if len(parts.means) > 1:
                own = [_seen_by(owner, block) for block in own]
            return [block._replace(every=every * block.every) for block in own]

        if joint:
            blocks = [joint]
        else:
            scales = self._moves.scales if self._with_moves else None
            draw = partial(coefficients.draw_each, prior, gram, scales)
            blocks = [Block("coefficients", draw, every=pace.coefficients)]
            blocks += of(prior, pace.shrinkage)
            if parts.has_constant_variances:
                blocks.append(Block("error variances", partial(coefficients.draw_variances, prior)))
        blocks += of(self._kept) if self._kept else []
        blocks += of(errors, pace.variances) + of(volatility, pace.variances)
        blocks += [block for mean in parts.means for block in of(mean, pace.mean)]
        blocks += of(parts.noise, pace.shrinkage)
        blocks += [block for part in self._equations for block in of(part)]
        if not self._with_moves:
            return blocks + self.missing.blocks()

        low, left = self.sample.low_frequency, self.sample.missing & ~self.sample.low_frequency
        if errors.grid_is_exact and len((edge := EdgeScales(errors)).cells):
            blocks.append(Block("outlier states near missing cells", edge, every=pace.edge))
            left.put(edge.cells, False)
        blocks += unseen_volatility(volatility, self.missing)
        if low.any():
            blocks.append(self._moves.block(gram, pace.intervals))
        for part in self.owners:
            if isinstance(part, CollapsedBlocks):
                blocks += part._collapsed_blocks(self._moves, pace.intervals)
        # Those moves redraw the cells that they integrate out, which may leave none.
        needed = left.any() or low.sum() > 1
        return blocks + self.missing.blocks(pace.missing_values if needed else 0)

    def state_at(self, data: Floats, rng: np.random.Generator) -> State:
        """Give a state with these data, white noise for a VAR, and the parts' first parameters."""
        (n, lags, _), layout, nobs = self.sample.layout, self.sample.layout, self.sample.nobs
        widths = [
            n if part.varies == "separately" else 1
            for part in (self.parts.volatility, self.parts.errors)
        ]
        state = State(
            data,
            np.zeros(data.shape),
            build_design(self.sample.deterministic, data, lags),
            np.eye(n, layout.width, layout.n_regressors),
            np.ones(n),
            np.zeros((nobs, widths[0])),
            np.ones((nobs, widths[1])),
            np.zeros(data.shape),
            self.sample.is_growth,
        )
        if len(self.parts.means) > 1:
            state._means = {mean.slot: np.zeros(data.shape) for mean in self.parts.means}
        return self._completed(state, rng)

    def start(self, rng: np.random.Generator, state: State | None = None) -> State:
        """Begin near the smooth data, or take up a state from another chain."""
        if state is None:
            latent = self.sample._latent
            jitter = _START_JITTER * rng.standard_normal(latent.base.shape) * self.sample.missing
            data = latent.pattern.project(latent.base + jitter, latent.observations.published)
            state = self.state_at(data, rng)
        self._completed(state, rng).sweep = 0
        for block in self.blocks:
            if block.prepare:
                self._run(block.name, block.prepare, state, rng)
        return state

    def carry_over(self, state: State, shift: int) -> State:
        """Fit a state from other data to this sample, which starts `shift` periods later."""
        latent, change = self.sample._latent, len(self.sample.index) - len(state.data)

        def moved(array: Floats, axis: int = 0) -> Floats:
            return array.take(shift + np.arange(array.shape[axis] + change), axis, mode="clip")

        source = shift + np.arange(len(latent.base))
        known = self.sample.missing & ((source >= 0) & (source < len(state.data)))[:, None]
        data = np.where(known, moved(state.data), latent.base)
        data = latent.pattern.project(data, latent.observations.published)
        parameters = copy.deepcopy(state._parameters)
        for own in parameters.values():
            for name, (declaration, value) in declared(own).items():
                for axis in declaration.period_axes:
                    setattr(own, name, value := moved(value, axis))
        carried = State(
            data,
            moved(state.mean),
            build_design(self.sample.deterministic, data, self.sample.layout.lags),
            state.coefficients.copy(),
            state.constant_precision.copy(),
            moved(state.log_volatility),
            moved(state.error_scale),
            moved(state.noise),
            self.sample.is_growth,
            _parameters=parameters,
            _means={slot: moved(path) for slot, path in state._means.items()},
        )
        return self.restored(carried)

    def sweep(self, state: State, rng: np.random.Generator) -> None:
        """Run every block that is due, and again for as long as a part rejects the state.

        A chain that is seen only while it is in some set has the posterior cut to that set.
        """
        state.sweep += 1
        for _ in range(_MOST_REPEATS):
            for name, step, _, every in self.blocks:
                if state._is_due(every):
                    self._run(name, step, state, rng)
            if not (reason := self.why_rejected(state)):
                return
        raise SpecificationError(reason)

    def why_rejected(self, state: State) -> str | None:
        """Give the first part's reason for ruling a state out."""
        for part in self.rejecting:
            with state._seen_by(part):
                if reason := part.why_rejected(state):
                    return reason
        return None

    def record(self, state: State) -> dict[str, Any]:
        """Give the arrays to keep from this sweep."""
        return self._recorder(state)

    def check_draws(self, state: State, draws: dict[str, Any]) -> None:
        """Refuse to hand on recorded arrays that are not finite, or that miss part of a mean."""
        for mean in (x for x in self.parts.means if not x.replaces_intercept):
            if np.delete(mean._values(state), mean.affected_series, axis=1).any():
                raise SpecificationError(
                    f"{type(mean).__name__} sets a path outside its affected_series, which results "
                    'would lack. Name those series there, and leave varies at "separately".'
                )
        for name, values in draws.items():
            if not np.isfinite(values).all():
                raise self._explain(name.replace("_", " "), state, Breakdown())

    def _completed(self, state: State, rng: np.random.Generator) -> State:
        for part in self.owners:
            if part.slot not in state._parameters:
                with state._seen_by(part):
                    parameters = part.start(state, rng)
                records.check_declarations(part, parameters, state)
                state._parameters[part.slot] = parameters
        return self.restored(state)

    def restored(self, state: State) -> State:
        """Work out what a state holds beside its parameters, once those have been put in."""
        if self._kept:
            self._kept.set_from_records(state)
        return state

    def _run(self, name: str, step: Step, state: State, rng: np.random.Generator) -> None:
        try:
            step(state, rng)
            weights = state.constant_precision, state._period_weight, state._cell_weight
            if not _is_sound(state.coefficients, state.data, *weights):
                raise Breakdown()
        except (ArithmeticError, np.linalg.LinAlgError) as failure:
            raise self._explain(name, state, failure) from None

    def _explain(self, drawn: str, state: State, failure: Exception) -> NumericalError:
        suspects = list(failure.series) if isinstance(failure, Breakdown) else []
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(np.abs(state.data), nan=np.inf).max(axis=0)
            changes = np.diff(state.data, axis=0)
            alike = np.abs(np.triu(np.nan_to_num(np.atleast_2d(np.corrcoef(changes.T))), 1))
        if alike.max() > 0.999:
            suspects += divmod(int(alike.argmax()), len(alike))
        return Breakdown(*(suspects or [int(sizes.argmax())])).explained(
            self.sample.names,
            f"The sampler broke down while drawing the {drawn}. The likely columns: {{columns}}. "
            "Drop a column that nearly repeats others, take logs or differences of one that grows "
            "explosively, or use fewer lags or a tighter prior.",
        )


def _seen_by(part: Part, block: Block) -> Block:
    """Give a block in which one of several means sees its own path."""

    def run(step: Step, state: State, rng: np.random.Generator) -> None:
        with state._seen_by(part):
            step(state, rng)

    prepare = partial(run, block.prepare) if block.prepare else None
    return block._replace(step=partial(run, block.step), prepare=prepare)


@lean_kernel
def _is_sound(
    coefficients: Floats, data: Floats, constant: Floats, by_period: Floats, by_cell: Floats
) -> bool:
    """Tell whether all numbers are finite, and the three factors of the precision positive."""
    faults = _count_outside(coefficients, -math.inf) + _count_outside(data, -math.inf)
    faults += _count_outside(by_cell, 0.0)
    for weights in (constant, by_period):
        for k in range(len(weights)):
            faults += not (weights[k] > 0) & (weights[k] < math.inf)
    return faults == 0


@inner_kernel
def _count_outside(table: Floats, bound: float) -> int:
    faults = 0
    for k in range(table.size):
        faults += not (peek(table, k) > bound) & (peek(table, k) < math.inf)
    return faults

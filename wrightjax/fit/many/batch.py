"""The fits of one device's curves, a few hundred at a time, or on an accelerator many more.

Each of those slots takes the next curve as soon as its own has ended. So a slow curve holds up only
its slot, and the memory in use does not depend on the number of curves.

A curve whose fit has the signs of a wrong optimum is fitted again from other starts. So are a few
others, in case all share one wrong optimum that shows no sign.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from wrightjax.fit.many import starts, steps
from wrightjax.fit.many.steps import Curve, Inputs, curve_of, given_in, rows_used, variables_in
from wrightjax.fit.model.model import Model, specs_of
from wrightjax.fit.model.parameters import Parameter
from wrightjax.fit.model.tracing import curve_and_slopes, linear_parameters
from wrightjax.fit.solver.starts import between_readings, is_a_wave_between

_READINGS_A_BLOCK, _FEWEST_READINGS = 4, 24  # a platform takes this many blocks of readings at once
_TRIALS_A_BLOCK = 180  # and this many of readings or costs of candidates
# A doubtful curve is left after so many rounds without a gain: the more, the fewer such curves.
_PATIENCE, _SPARE_FITS, _MOST_ROUNDS = (3, 10), 3000, 20
_STEPS_TO_GAIN = 12  # a further start that has not beaten the curve's best by then is dropped
_SAMPLED, _LENDERS = 16, 32  # curves that are searched again anyway, and that lend their optima
_ALIAS_COST = 2.0  # times its own
_OUTSTANDING = 2.5  # times the usual misfit


def slot_count(readings: int, block: int) -> int:
    """Return how many curves of this length are fitted at once, on a platform with this block."""
    return max(_READINGS_A_BLOCK * block // max(readings, _FEWEST_READINGS), 1)


class Batch(NamedTuple):
    """The inputs with a first axis of curves, and those that all curves share."""

    model: Model
    own: Inputs
    shared: Inputs
    block: int  # of the platform

    @property
    def free(self) -> list[Parameter]:
        """The parameters that are fitted."""
        return [x for x in specs_of(self.model) if ("fixed", x.name) not in self.own | self.shared]

    def mapped(self, f: Callable[..., Any], rows: Array, *more: Any) -> Any:
        """Return f(curve, *more) for the curves in these rows."""
        own = {key: x.at[rows].get(mode="clip") for key, x in self.own.items()}
        return jax.vmap(lambda own, *more: f(curve_of(own | self.shared), *more))(own, *more)


def _can_be_fitted(batch: Batch) -> Array:
    """Tell which curves have enough readings, and given values within their ranges."""
    inputs = batch.own | batch.shared
    enough = rows_used(inputs).sum(axis=-1) > len(batch.free)
    given = given_in(inputs, "initial", "fixed")
    for parameter in specs_of(batch.model):
        if (x := given.get(parameter.name)) is not None:
            enough &= (x >= parameter.lowest) & (x <= parameter.highest)
    return enough


def _typical_height(y: Array) -> Array:
    """Return a power of 2 near the usual size of a curve, which no single curve decides."""
    heights = jnp.nanmax(abs(y), axis=-1)
    usual = jnp.nanmedian(jnp.where((heights > 0) & (heights < jnp.inf), heights, jnp.nan))
    return jnp.exp2(jnp.round(jnp.log2(jnp.nan_to_num(usual, nan=1))))


def _starts(
    batch: Batch, queue: Array, count: Array, slots: int, now: starts.Round
) -> tuple[Array, starts.Candidates | None]:
    """Return the starts of the first `count` curves in the queue, and any common candidates."""
    model, y, inputs = batch.model, batch.own["y", ""], batch.own | batch.shared
    given = given_in(inputs, "initial", "fixed")
    one_curve = tuple(x.reshape(-1, y.shape[1])[0] for x in variables_in(inputs))
    linear = [name for name in linear_parameters(model, one_curve) if name not in given]
    is_shared = all(role in ("y", "sigma") for role, _ in batch.own)
    number = starts.candidate_count(len(model.parameters) - len(given) - len(linear), is_shared)
    draw = functools.partial(starts.candidates_for, model, linear, number, now)
    common = draw(one_curve, given, _typical_height(y)) if is_shared else None

    def start(curve: Curve) -> Array:
        trials = common or draw(curve.variables, curve.given, abs(curve.y).max())
        p = starts.best_start(model, linear, trials, curve)
        return jnp.array([p[x.name] for x in batch.free])

    trials = number * (1 if is_shared else y.shape[1])
    size = min(max(_TRIALS_A_BLOCK * batch.block // trials, 1), slots)
    blank = jnp.ones((len(y), len(batch.free)), y.dtype)
    return _in_queue(batch, start, queue, count, size, blank), common


def _in_queue(
    batch: Batch,
    f: Callable[..., Array],
    queue: Array,
    count: Array,
    size: int,
    blank: Array,
    *more: Array,
) -> Array:
    """Return f(curve, *more) for the first `count` curves in the queue, `size` at a time."""

    def chunk(n: Array, found: Array) -> Array:
        rows = lax.dynamic_slice_in_dim(queue, n * size, size)
        values = batch.mapped(f, rows, *(x.at[rows].get(mode="clip") for x in more))
        return lax.dynamic_update_slice_in_dim(found, values, n * size, 0)

    return (
        lax.fori_loop(0, -(-count // size), chunk, blank)
        if size < len(blank)
        else chunk(0 * count, blank)
    )


class _Slots(NamedTuple):
    places: Array  # in the queue, of the curves being fitted
    searches: steps.Search
    ends: steps.End  # of all curves


def _no_ends(batch: Batch) -> steps.End:
    y = batch.own["y", ""]
    nothing, never = jnp.full((len(y), len(batch.free)), jnp.nan, y.dtype), jnp.zeros(len(y), bool)
    return steps.End(
        steps.Outcome(nothing, nothing, never, nothing[:, 0]), nothing[:, 0], nothing[:, 0], never
    )


def _fitted_once(batch: Batch, wanted: Array, now: starts.Round, to_beat: Array) -> steps.End:
    """Fit each of the wanted curves from one start, given its best cost. The others get NaN."""
    y = batch.own["y", ""]
    total, slots, count = len(y), min(slot_count(y.shape[1], batch.block), len(y)), wanted.sum()
    (queue,) = jnp.nonzero(wanted, size=total, fill_value=total)
    first, common = _starts(batch, queue, count, slots, now)
    has_sigma = ("sigma", "") in batch.own | batch.shared
    step = functools.partial(steps.step, batch.model, batch.free, has_sigma)

    def begun(places: Array) -> steps.Search:
        return jax.vmap(steps.search_from)(first.at[places].get(mode="clip"))

    def advance(state: _Slots) -> _Slots:
        # A slot with no curve left repeats the last one, and its outcome is dropped.
        rows = queue[jnp.minimum(state.places, count - 1)]
        searches, ends, ended = batch.mapped(step, rows, state.searches)
        ended |= (searches.state.steps >= _STEPS_TO_GAIN) & (ends.cost > to_beat[rows])
        targets = jnp.where(ended & (state.places < count), rows, total)
        ends = jax.tree.map(lambda x, end: x.at[targets].set(end, mode="drop"), state.ends, ends)
        places = jnp.where(ended, state.places.max() + jnp.cumsum(ended), state.places)
        fresh = begun(jnp.minimum(places, count - 1))
        searches = jax.tree.map(functools.partial(jax.vmap(jnp.where), ended), fresh, searches)
        return _Slots(places, searches, ends)

    places = jnp.arange(slots)
    state = _Slots(places, begun(jnp.minimum(places, count - 1)), _no_ends(batch))
    ends = lax.while_loop(lambda state: state.places.min() < count, advance, state).ends
    if common:
        optima = {x.name: ends.outcome.values[:, n] for n, x in enumerate(batch.free)}
        wanted &= starts.may_be_aliases(common, optima)
    return _without_aliases(batch, ends, wanted, slots)


def _without_aliases(batch: Batch, ends: steps.End, tested: Array, slots: int) -> steps.End:
    """Steps can lead from any candidate to an alias, which then counts as a poorer, failed fit."""
    inputs, y = batch.own | batch.shared, batch.own["y", ""]
    variables, names = variables_in(inputs), [x.name for x in batch.free]
    if len(variables) > 1 or given_in(inputs, "initial") or batch.model.hints.has_complete_starts:
        return ends

    def test(curve: Curve, values: Array) -> Array:
        p = curve.given | dict(zip(names, values, strict=True))
        between, order = between_readings(jnp, *curve.variables)
        both = jax.vmap(lambda x: curve_and_slopes(batch.model, (x,), p, [])[0])(
            jnp.vstack([*curve.variables, between])
        )
        return is_a_wave_between(jnp, both[0], both[1:], order)

    never = jnp.zeros(len(y), bool)
    (queue,) = jnp.nonzero(tested, size=len(y), fill_value=len(y))
    in_order = _in_queue(batch, test, queue, tested.sum(), slots, never, ends.outcome.values)
    is_alias = never.at[queue].set(in_order, mode="drop")
    return ends._replace(
        outcome=ends.outcome._replace(converged=ends.outcome.converged & ~is_alias),
        cost=jnp.where(is_alias, _ALIAS_COST * ends.cost, ends.cost),
        doubtful=ends.doubtful | is_alias,
    )


def _evenly_chosen(among: Array, count: int) -> Array:
    """Return the places of this many curves, spread evenly among those given."""
    ranks = (jnp.arange(count) + 0.5) / count * among.sum()
    return jnp.searchsorted(jnp.cumsum(among), ranks.astype(int), "right", method="scan_unrolled")


class _Rounds(NamedTuple):
    number: Array
    best: steps.End
    idle: Array  # for each curve, the rounds since its fit last improved
    wanted: Array


def _is_better(new: steps.End, old: steps.End) -> Array:
    converges = new.outcome.converged & ~old.outcome.converged
    gain = jnp.where(jnp.isfinite(old.cost), old.cost - new.cost, jnp.inf)
    return jnp.isfinite(new.cost) & (gain > jnp.where(converges, -new.notable, new.notable))


def _next_round(batch: Batch, usable: Array, state: _Rounds) -> _Rounds:
    old, sure = state.best, state.best.outcome.converged & ~state.best.doubtful
    optima = old.outcome.values.at[_evenly_chosen(sure, _LENDERS)].get(mode="clip")
    now = starts.Round(
        state.number, {x.name: optima[:, n] for n, x in enumerate(batch.free)}, sure.any()
    )
    new = _fitted_once(batch, state.wanted, now, old.cost)
    better = _is_better(new, old)
    best = jax.tree.map(functools.partial(jax.vmap(jnp.where), better), new, old)
    idle = jnp.where(better, 0, state.idle + state.wanted)

    misfit = best.outcome.misfit
    doubtful = best.doubtful | (misfit > _OUTSTANDING * jnp.nanmedian(misfit)) | jnp.isnan(misfit)
    patience = jnp.clip(_SPARE_FITS // jnp.maximum(jnp.sum(usable & doubtful), 1), *_PATIENCE)
    sampled = jnp.zeros_like(usable).at[_evenly_chosen(usable, _SAMPLED)].set(True, mode="drop")
    # If a fit that showed no sign has improved, any other may be wrong too.
    wanted = (
        (doubtful & (idle < patience)) | (sampled & (idle < _PATIENCE[0])) | jnp.any(better & sure)
    )
    return _Rounds(state.number + 1, best, idle, wanted & usable)


def fit_batch(batch: Batch) -> steps.Outcome:
    """Return the outcome of each curve. It is NaN for one that cannot be fitted."""
    usable, given = _can_be_fitted(batch), given_in(batch.own | batch.shared, "initial", "fixed")
    most = 1 if len(given) == len(batch.model.parameters) else _MOST_ROUNDS
    return lax.while_loop(
        lambda state: state.wanted.any() & (state.number < most),
        functools.partial(_next_round, batch, usable),
        _Rounds(jnp.int32(0), _no_ends(batch), jnp.zeros(len(usable), jnp.int32), usable),
    ).best.outcome

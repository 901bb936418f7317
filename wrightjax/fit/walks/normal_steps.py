"""Tracks with normal steps, seen with localisation noise, motion blur and a spread of mobility.

For noise and blur, see Berglund (Phys. Rev. E 82, 2010).
Each model is its variogram, the mean squared displacement.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from wrightjax.fit.model.parameters import (
    ALPHA_TO_TWO,
    DIFFUSIVITY,
    Known,
    Parameter,
    bounded,
    positive,
    vanishing,
)
from wrightjax.fit.solver.problem import Diagnostics, Evaluation, State
from wrightjax.fit.walks import mobility as _mobility
from wrightjax.fit.walks.detections import Pieces, adding
from wrightjax.fit.walks.distances import Distances
from wrightjax.fit.walks.evidence import Evidence, examine
from wrightjax.fit.walks.sample import Sample, by_track_diagnostics

_TAU = positive("tau")
_SHORTEST_TAU, _LONGEST_TAU = 0.5, 2000.0  # in frames: beyond these, data see Brownian motion


class Variogram(NamedTuple):
    """Along one axis, the mean squared displacement in the time t is 2 D growth(t, p)."""

    growth: Callable[[np.ndarray, Known], np.ndarray]
    parameters: tuple[Parameter, ...]
    shape: str  # the parameter that sets how it grows
    starts: tuple[float, ...]  # of that: an order, or a time in frames
    classical: bool
    what: str
    brownian_at: float | None = None  # the tau, in frames, at which it has become Brownian motion

    @property
    def taus(self) -> tuple[float, float]:
        """The range of tau, in frames."""
        return _SHORTEST_TAU, _LONGEST_TAU


def _relaxed(t: np.ndarray, tau: float) -> np.ndarray:
    return np.asarray(-tau * np.expm1(-t / tau))


_PLAIN = ALPHA_TO_TWO, DIFFUSIVITY
VARIOGRAMS = {
    "brownian": Variogram(lambda t, p: t, _PLAIN, "alpha", (1,), True, "Brownian motion"),
    "confined": Variogram(
        lambda t, p: _relaxed(t, p["tau"]),
        (*_PLAIN, _TAU),
        "tau",
        (1, 3, 10, 50),
        True,
        "confined motion",
        _LONGEST_TAU,
    ),
    "persistent": Variogram(
        lambda t, p: t - _relaxed(t, p["tau"]),
        (*_PLAIN, _TAU),
        "tau",
        (0.7, 2, 6, 20),
        True,
        "persistent motion",
        _SHORTEST_TAU,
    ),
    "fractional_brownian": Variogram(
        lambda t, p: t ** p["alpha"],
        _PLAIN,
        "alpha",
        (0.3, 0.6, 1, 1.3, 1.7),
        False,
        "fractional Brownian motion",
    ),
}


def _share(name: str, highest: float) -> Parameter:
    return bounded(name, 0, highest)._replace(nuisance=True)


_NUISANCES = (
    vanishing("noise", power=2)._replace(nuisance=True),
    _share("blur", 1),
    vanishing("spread", power=2)._replace(nuisance=True),
    _share("stuck", 0.95),
)
# With one mobility, blur looks like less noise. A prior of this width round 0 settles that.
_BLUR_PRIOR = 0.7
_INSTANTS = 16  # that stand for an exposure of a whole frame
_STEP = 1e-7  # of a large change, for the slopes


class _State(NamedTuple):
    """The likelihood at one set of values."""

    spectra: list[_mobility.Spectrum]
    peaks: np.ndarray  # by unit: the largest log likelihood of any mobility
    ratios: np.ndarray  # by unit and mobility: the likelihood over that


class NormalSteps(Distances):
    """One variogram, fitted to pieces of tracks. D is that of the median mobile track."""

    classical = {"alpha": 1.0}  # noqa: RUF012

    def __init__(self, name: str, sample: Sample, pieces: Pieces) -> None:
        self.name, self.sample, self.pieces, self.variogram = name, sample, pieces, VARIOGRAMS[name]
        rows, velocity = pieces.walks.rows_with(1), map(Parameter, sample.velocity_names)
        self.dx, self.t = pieces.walks.steps(rows), pieces.walks.lags(rows)
        self.parameters = *self.variogram.parameters, *_NUISANCES, *velocity
        self.size, self.typical_time, self.left_out = rows.size, pieces.walks.frame, sample.left_out
        self.description = f"{sample.detections.description}, model {name}"
        self.held = self.classical if self.variogram.classical else {}
        self.absent = {"spread": 0.0, "stuck": 0.0} if sample.is_one_track else {}
        self._log_nodes = _mobility.mobility_grid(pieces)

    def _growth(self, p: Known) -> _mobility.Growth:
        """Return the variogram in frames, with blur, for a sharp variance of 1 at one frame."""
        offsets = np.arange(1 - _INSTANTS, _INSTANTS) / _INSTANTS
        weights = (1 - abs(offsets)) / _INSTANTS

        def sharp(lags: np.ndarray) -> np.ndarray:
            return self.variogram.growth(abs(lags) * self.typical_time, p) / self._per_frame(p)

        def blurred(lags: np.ndarray) -> np.ndarray:
            exposed = (sharp(lags[:, None] + offsets) - sharp(offsets)) @ weights
            return np.asarray((1 - p["blur"]) * sharp(lags) + p["blur"] * exposed)

        return blurred

    def _per_frame(self, p: Known) -> float:
        return float(self.variogram.growth(np.array(self.typical_time), p))

    def _log_median(self, p: Known) -> float:
        return math.log(2 * p["D"] * self._per_frame(p) / self.pieces.scale**2)

    def _noise(self, p: Known) -> float:
        return (p["noise"] / self.pieces.scale) ** 2

    def _prior(self, p: Known) -> np.ndarray:
        return _mobility.prior(self._log_nodes, self._log_median(p), p["spread"], p["stuck"])

    def _state(self, p: Known, spectra: list[_mobility.Spectrum] | None = None) -> _State:
        spectra = spectra or [_mobility.Spectrum.of(x, self._growth(p)) for x in self.pieces.stacks]
        logs = _mobility.log_likelihoods(self.pieces, spectra, self._log_nodes, self._noise(p))
        peaks = logs.max(axis=1)
        return _State(spectra, peaks, np.exp(np.maximum(logs - peaks[:, None], -300)))

    def _logs(self, p: Known, state: _State) -> np.ndarray:
        """Return the log likelihood of each unit."""
        return np.asarray(state.peaks + np.log(state.ratios @ self._prior(p)))

    def _mobilities(self, p: Known, state: _State) -> np.ndarray:
        """Return the mobility of each unit: its mean, given the steps."""
        prior = self._prior(p)
        return np.asarray(
            state.ratios[:, 1:] @ (prior[1:] * np.exp(self._log_nodes)) / (state.ratios @ prior)
        )

    def _nudged(self, p: Known, name: str) -> tuple[Known, float]:
        """Return the values after a small step in the power of one, and that step."""
        power = self.parameters[self.names.index(name)].power
        size = {
            "D": p["D"],
            "tau": p.get("tau", 0),
            "noise": p["noise"] ** 2 + 1e-4 * self.pieces.scale**2,
        }
        step = _STEP * size.get(name, 1.0)
        return p | {name: (p[name] ** power + step) ** (1 / power)}, step

    def _scores(self, p: Known, state: _State) -> np.ndarray:
        """Return each unit's slopes, by differences. Only three of them change the covariance."""
        logs, scores = self._logs(p, state), np.zeros((state.peaks.size, len(self.names)))
        for n, name in enumerate(self.names):
            if name not in (*self.held, *self.sample.velocity_names):
                moved, step = self._nudged(p, name)
                after = self._state(moved) if name in (self.variogram.shape, "blur") else state
                after = self._state(moved, state.spectra) if name == "noise" else after
                scores[:, n] = (self._logs(moved, after) - logs) / step
        return scores

    def _information(self, p: Known, state: _State, scores: np.ndarray) -> np.ndarray:
        shape, place = self.variogram.shape, self.names.index

        def change(name: str, lags: np.ndarray) -> np.ndarray:
            moved, step = self._nudged(p, name)
            return np.asarray((self._growth(moved)(lags) - self._growth(p)(lags)) / step)

        changes: list[_mobility.Growth] = [functools.partial(change, x) for x in (shape, "blur")]
        natural = _mobility.information(
            self.pieces,
            state.spectra,
            changes,
            self._mobilities(p, state),
            self._noise(p),
            p["spread"],
        )
        chain, (moved, step) = np.zeros((5, len(self.names))), self._nudged(p, shape)
        columns = [place(name) for name in (shape, "blur", "noise", "D", "spread")]
        chain[range(5), columns] = 1, 1, self.pieces.scale**-2, 1 / p["D"], 1
        chain[3, place(shape)] = (self._log_median(moved) - self._log_median(p)) / step
        information, stuck = chain.T @ natural @ chain, place("stuck")
        information[stuck, stuck] = scores[:, stuck] @ scores[:, stuck] + 1
        return np.asarray(information)

    def _priors(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the centres and precisions of the blur's prior, and of the measured drift."""
        drift, known = self.sample.drift, {"blur": (0.0, _BLUR_PRIOR)}
        known |= zip(
            self.sample.velocity_names,
            zip(drift.velocity, drift.error + 1e-100, strict=True),
            strict=False,
        )
        centres, errors = np.array([known.get(name, (0.0, np.inf)) for name in self.names]).T
        return centres, errors**-2

    def evaluate(self, values: np.ndarray) -> Evaluation:
        p, (centres, precisions) = self.named(values), self._priors()
        state = self._state(p)
        scores, pull = self._scores(p, state), precisions * (values - centres)
        return Evaluation(
            pull @ (values - centres) / 2 - self._logs(p, state).sum(),
            pull - scores.sum(axis=0),
            self._information(p, state, scores) + np.diag(precisions),
        )

    def guesses(self, known: Known) -> Iterator[tuple[float, np.ndarray]]:
        logs, shape = np.log(np.maximum(self.pieces.squares, 1e-4)), self.variogram.shape
        typical, trials = np.exp(np.median(logs[logs > -4])) * self.pieces.scale**2, []
        common = {"alpha": 1.0, "blur": 0.0, "spread": max(logs.std() / 2, 0.1), "stuck": 0.03}
        common |= zip(self.sample.velocity_names, self.sample.drift.velocity, strict=False)
        least = min(np.exp(np.quantile(logs, 0.03)) * self.pieces.scale**2, typical)
        for start, noise in itertools.product(self.variogram.starts, (0.02, 0.3)):
            p = common | {shape: start * (self.typical_time if shape == "tau" else 1)} | known
            p = {
                "D": (typical - 2 * noise * least) / (2 * self._per_frame(p)),
                "noise": math.sqrt(noise * least),
            } | p
            trials.append((-self._logs(p, self._state(p)).sum(), self.ordered(p)))
        yield min(trials, key=lambda trial: trial[0])

    def units(self, values: np.ndarray) -> Known:
        speeds = dict.fromkeys(self.sample.velocity_names, self.pieces.scale / self.typical_time)
        return {"noise": 0.1 * self.pieces.scale, "blur": 1, "spread": 0.5, "stuck": 0.3} | speeds

    def bounds(self, values: np.ndarray) -> dict[str, tuple[float, float]]:
        shortest, longest = self.variogram.taus
        return {
            "tau": (shortest * self.typical_time, longest * self.typical_time),
            "spread": (0, 5),
        }

    def limit(self, values: np.ndarray) -> str | None:
        end = self.variogram.brownian_at
        reached = end and math.isclose(
            self.named(values)["tau"], end * self.typical_time, rel_tol=0.01
        )
        return "brownian" if reached else None

    def coarser(self) -> "NormalSteps | None":
        part = self.pieces.coarser
        return NormalSteps(self.name, self.sample, part) if part else None

    def precision(self, cost: float) -> float:
        return 1e4  # slopes by differences place the minimum to a hundredth of an error, no closer

    def evidence(self, values: np.ndarray) -> Evidence:
        """Examine what the model leaves of the steps."""
        p = self.named(values)
        state = self._state(p)
        left = _mobility.innovations(
            self.pieces, state.spectra, self._mobilities(p, state), self._noise(p)
        )
        return examine(self.pieces.walks, left, self.pieces.piece)

    def diagnose(self, values: np.ndarray, varied: np.ndarray) -> Diagnostics:
        p, walks = self.named(values), self.pieces.walks
        by_track = adding(self.pieces.track, walks.first.size) @ self._scores(p, self._state(p))
        found = by_track_diagnostics(
            self.evidence(values).p_value, by_track, walks.effective, 0, self.sample.is_one_track
        )
        # With no stuck track, the scatter of their share is that of the first one to come.
        more = self._priors()[1] + [name == "stuck" for name in self.names]
        return found._replace(scatter=found.scatter + np.diag(more))

    def mean_square(self, values: np.ndarray, t: np.ndarray) -> np.ndarray:
        p = self.named(values)
        mobility = np.average(self._mobilities(p, self._state(p)), weights=self.pieces.counts)
        own = mobility * self._growth(p)(t / self.typical_time) * self.pieces.scale**2
        return np.asarray(self.pieces.walks.dim * (own + 2 * p["noise"] ** 2))

    def distances(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.linalg.norm(self.dx, axis=1))

    def log_density(self, values: np.ndarray, r: np.ndarray, t: np.ndarray) -> np.ndarray:
        p, mobilities = self.named(values), np.r_[0, np.exp(self._log_nodes)]
        state = self._state(p)
        posterior = state.ratios * self._prior(p)
        weights = self.pieces.counts @ (posterior / posterior.sum(axis=1, keepdims=True))
        growth = self._growth(p)(t / self.typical_time)[:, None]
        variance = (mobilities * growth + 2 * self._noise(p) + 1e-6) * self.pieces.scale**2
        logs = -(r[..., None] ** 2 / variance + self.dim * np.log(2 * math.pi * variance)) / 2
        return np.asarray(special.logsumexp(logs, axis=-1, b=weights / weights.sum()))

    def state(self, values: np.ndarray) -> State:
        sample = self.sample
        drift = sample.drift._asdict() | {"walks": sample.drift.walks.state()}
        rest = {"lone": sample.lone, "drift": drift, "asked": sample.asked}
        return {
            "kind": "normal_steps",
            "model": self.name,
            "detections": sample.detections.state(),
            **rest,
        }

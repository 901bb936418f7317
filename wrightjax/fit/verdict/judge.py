"""The one way from a contest to a verdict. Each kind of data adds its own words and objections."""

from wrightjax.fit._words import limit_in_words, listed
from wrightjax.fit.result.findings import NO_QUESTION, Finding
from wrightjax.fit.solver.assessment import Fit
from wrightjax.fit.verdict.contest import LEVEL, PER_PARAMETER, Contest

# An order is determined if its error is below this share of its classical value or of its range:
# 0.5 is then told from 1.
_RESOLUTION = 0.25
_Z_95 = 1.96
_POWER_LEVEL = 0.1  # at which an anomalous model must lose to a classical one that it lacks


def _is_determined(fit: Fit, name: str) -> bool:
    """Tell whether the data themselves place an order."""
    parameter = fit.problem.parameters[fit.problem.names.index(name)]
    sizes = abs(fit.problem.classical[name]), 4 * parameter.unit
    size = min((x for x in sizes if x), default=max(abs(fit.result.params[name]), 1))
    return 0 < fit.result.stderr[name] < _RESOLUTION * size


def orders_of(fit: Fit) -> list[str]:
    """Return the parameters that make a fit anomalous, where they leave their classical values."""
    return [name for name in fit.problem.orders if name not in fit.problem.held]


def orders_in_words(fit: Fit) -> str:
    """Write the orders with their errors."""

    def error(name: str) -> str:
        return " (fixed)" if name in fit.result.fixed else f" +/- {fit.result.stderr[name]:.2g}"

    return listed(f"{name} = {fit.result.params[name]:.2f}{error(name)}" for name in orders_of(fit))


def _shows_its_order(fit: Fit) -> bool:
    """Tell whether some order is anomalous, and either given, or determined and off its bounds.

    It is not anomalous while its interval contains the classical value.
    """
    on_bound, p = dict(zip(fit.problem.names, fit.optimum.on_bound, strict=True)), fit.result.params
    return any(
        abs(p[name] - fit.problem.classical[name]) > _Z_95 * fit.result.stderr[name]
        and (name in fit.result.fixed or (_is_determined(fit, name) and not on_bound[name]))
        for name in orders_of(fit)
    )


class Judge:
    """Decides a contest.

    `simplest` is the classical model that the `alternatives` contain. Those are the anomalous
    models that would show if they were true. A tempered power law, say, can always hide.
    """

    more = "Readings over a wider range would decide it."

    def __init__(self, contest: Contest, simplest: str, alternatives: tuple[str, ...]) -> None:
        self.contest, self.fits, self.simplest = contest, contest.fits, simplest
        self.alternatives = [name for name in alternatives if name in contest.fits]

    def called(self, name: str) -> str:
        """Name a model in a sentence."""
        return "the model" if name == "model" else f"the {name} model"

    def is_adequate(self, name: str) -> bool:
        """Tell whether a model describes the data."""
        return self.fits[name].diagnostics.is_adequate

    def is_refuted(self, name: str, by: str) -> bool:
        """Tell whether a classical model fails beside another model."""
        return self.contest.p_value(name, by) < LEVEL

    def remedies(self, best: str) -> tuple[str, ...]:
        """Say what might mend a fit that fails its test."""
        return ()

    def reason_to_withhold_verdict(self, best: str) -> tuple[str, ...]:
        """Return the end of a sentence that begins "it fits best, but", and any notes; or ()."""
        return ()

    def anomalous(self, best: str) -> str:
        """Say why the data are anomalous."""
        return f"{self._leads(best)}. {self.tried()}"

    def tried(self) -> str:
        """Name the classical models that have lost. No list of them is complete."""
        return (
            f"It rules out the classical models that were tried: {listed(self.contest.classical)}."
        )

    def classical(self, best: str) -> str:
        """Say why the data are classical."""
        return f"{self.called(best)} explains the data."

    def _leads(self, best: str) -> str:
        orders = "" if best in self.contest.classical else orders_in_words(self.fits[best])
        return f"{self.called(best)} fits best" + (f", with {orders}" if orders else "")

    def _has_power(self, best: str) -> bool:
        """Tell whether an anomalous model would have shown, had it been true."""
        free = [
            x
            for x in self.alternatives
            if not {*orders_of(self.fits[x])[:1]} & {*self.fits[x].result.fixed}
        ]
        if not free or free[0] != self.alternatives[0]:
            return False
        if best == self.simplest:
            return _is_determined(self.fits[free[0]], orders_of(self.fits[free[0]])[0])
        return all(self.contest.p_value(name, best) < _POWER_LEVEL for name in free)

    def set_aside(self, best: str) -> str:
        """Name an anomalous model that clearly beats the best, but has run into a limit."""
        for name in self.alternatives:
            limit = self.fits[name].limit
            gain = self.fits[name].gain_over(self.fits[best])
            if limit and limit not in self.contest.classical and gain > PER_PARAMETER:
                return name
        return ""

    def _unfinished(self, best: str) -> str:
        """Name a model that might yet overturn the verdict, since its fit has no end."""
        is_classical = best in self.contest.classical
        for name in self.fits if is_classical else self.contest.classical:
            fit = self.fits.get(name)
            if fit is None:
                return f"{self.called(name)} could not be fitted. More data may decide it."
            scores_better = self.contest.score(name) < self.contest.score(best)
            ahead = scores_better and name not in self.contest.classical
            if not (fit.result.converged or fit.limit) and (ahead or not is_classical):
                advice = "Fitting that alone, from initial values, may decide it."
                return f"the fit of {self.called(name)} did not converge. {advice}"
        return ""

    def _objection(self, best: str) -> tuple[str, ...]:
        """Return why the best model proves nothing, as `reason_to_withhold_verdict` does."""
        if best in self.contest.classical:
            if other := self.set_aside(best):
                limit = limit_in_words(str(self.fits[other].limit))
                reason = f"fits better, although it runs into {limit}."
                return (f"{self.called(other)} {reason} Another model may decide it.",)
            if not self._has_power(best):
                other = self.contest.preferred(self.alternatives)
                orders = orders_in_words(self.fits[other])
                return (f"{self.called(other)}, with {orders}, is not ruled out. {self.more}",)
        elif open_ := [
            x for x in self.contest.classical if x in self.fits and not self.is_refuted(x, best)
        ]:
            return (f"{self.called(self.contest.preferred(open_))} is not ruled out. {self.more}",)
        elif not _shows_its_order(self.fits[best]):
            return (
                f"that order is on a bound, is not determined, or may be classical. {self.more}",
            )
        unfinished = self._unfinished(best)
        return (unfinished,) if unfinished else self.reason_to_withhold_verdict(best)

    def _without_a_model(self, best: str) -> str:
        adequate = [name for name in self.fits if self.is_adequate(name)]
        if not adequate:
            advice = "A model that does would decide it."
            return f"no model describes the data; {best} comes nearest. {advice}"
        other = self.contest.preferred(adequate)
        if self.contest.is_eligible(other):
            fault = f"fits best but fails its test, and {self.called(other)} passes but fits worse"
        else:
            fault = f"fails its test, and {self.called(other)} passes but has no optimum of its own"
        return f"{self.called(best)} {fault}. A model that does both would decide it."

    def finding(self) -> Finding:
        """Return the verdict."""
        best = self.contest.preferred()
        notes = self.remedies(best)
        if not self.alternatives:
            return NO_QUESTION._replace(best=best, notes=notes)
        if not self.is_adequate(best):
            return Finding("undecided", self._without_a_model(best), best, notes)
        if not self.contest.is_eligible(best):
            reason = "no fit has an optimum of its own. Initial values may decide it."
            return Finding("undecided", reason, best, notes)
        if objection := self._objection(best):
            return Finding(
                "undecided",
                f"{self._leads(best)}, but {objection[0]}",
                best,
                objection[1:] or notes,
            )
        if best in self.contest.classical:
            return Finding("classical", self.classical(best), best, notes)
        return Finding("anomalous", self.anomalous(best), best, notes)

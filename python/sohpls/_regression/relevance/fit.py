"""The second stage: list the terms that the prior favours, and refine the prior on them."""

import numpy as np

from sohpls._arrays import Floats, Terms
from sohpls._basis.blocks import distinct_terms
from sohpls._core import kernels, multiply, thread_count
from sohpls._limits import MAX_DEGREE
from sohpls._regression.coefficients import Coefficients
from sohpls._regression.relevance.exact import exact_fit
from sohpls._regression.relevance.posterior import LinearModel
from sohpls._regression.relevance.scales import Cavities
from sohpls._regression.relevance.survey import SURVEY_DEGREE, Survey

F = dict(H=3.0, Hmin=600, Hmax=1600, inner=3, ladder=(4, 6, 9, 13, 20), scan=40, verbose=0, av=0.03, damp=0.8, cap=0.01, wide=0.05, first=2, gain=1.0)
_MOST_TERMS = 8000
_DEGREES = (4, 6, 9, 13, *6 * [MAX_DEGREE])


def refine(found: Survey, table: Floats, response: Floats) -> tuple[Coefficients, float]:
    """The coefficients, and the error that the model expects of itself, which is too hopeful."""
    prior, runs = found.prior, len(response)
    count = int(np.clip(F["H"] * runs, F["Hmin"], F["Hmax"]))
    reserve = prior.leading_terms(15_000, SURVEY_DEGREE)[count // 2 :]
    state = _Refinement(found, table, response)
    for number, degree in enumerate(_DEGREES):
        previous = state.error
        state.relist(prior.leading_terms(count, degree), state.suspects(reserve))
        state.iterate(F["inner"] if number else F["first"])
        if exact := state.exact():
            return exact, 0.0
        if number >= 2 and degree >= prior.degree and state.error > 0.6 * previous:
            break
    if len(wider := state.worth_listing(count)) > count:
        state.relist(wider)
        state.iterate(3)
        if exact := state.exact():
            return exact, 0.0
    return state.coefficients(), state.error


class _Refinement:
    def __init__(self, found: Survey, table: Floats, response: Floats) -> None:
        self._prior, self._table, self._response = found.prior, table, response
        self._main_effects = found.main_effects.ravel()
        self._noise, self.error, self._spread = found.noise, found.error, 1.3
        self._terms: Terms = np.zeros((0, found.prior.order), dtype=np.int32)
        self._logs = self._values = self._determined = np.zeros(0)
        self._product_logs = np.full(found.prior.order - 1, np.log(F["av"]))
        self._residual, self._constant = response, 0.0

    def suspects(self, reserve: Terms) -> Terms:
        """The terms that best match the residual, however unlikely the prior holds them."""
        matches = kernels.project_terms(self._table, reserve, self._residual[None], thread_count())
        return reserve[np.argsort(-np.abs(matches[:, 0]), kind="stable")[: F["scan"]]]

    def worth_listing(self, count: int) -> Terms:
        """A longer list, if the prior expects the terms past `count` to lower the error."""
        prior = self._prior
        terms = prior.leading_terms(min(6 * count, _MOST_TERMS), prior.degree)
        variances = np.exp(prior.incidence(terms) @ prior.log_variances())
        signal = variances * len(self._response) / self.error
        gain = np.sum((variances * signal / (1 + signal))[count:])
        return terms[signal > 0.003] if gain > F["wide"] * self.error else terms[:count]

    def relist(self, *lists: Terms) -> None:
        known = len(self._terms)
        terms, places = distinct_terms([self._terms, *lists])
        wanted = np.zeros(len(terms), dtype=bool)
        wanted[places[known:]] = wanted[places[:known][self._determined > 0.3]] = True
        # A newcomer starts too small to upset the fit, so that the runs judge it against that fit.
        logs = self._prior.incidence(terms) @ self._prior.log_variances()
        if known:
            logs = np.minimum(logs, np.log(F["cap"] * self.error))
        logs[places[:known]] = self._logs
        self._terms, self._logs = terms[wanted], logs[wanted]

    def _products(self) -> Floats:
        """For each interaction degree, the coefficients that a product of main effects would have.

        Many models are nearly multiplicative, and then one number gives all their interactions.
        """
        held = self._terms >= 0
        products = np.where(held, self._main_effects[self._terms], 1).prod(axis=1)
        patterns = products * (held.sum(axis=1) == np.arange(2, self._prior.order + 1)[:, None])
        return patterns / np.maximum(np.linalg.norm(patterns, axis=1, keepdims=True), 1e-300)

    def iterate(self, rounds: int) -> None:
        prior, terms, count = self._prior, self._terms, len(self._terms)
        design, products = prior.design_for(prior.incidence(terms)), self._products()
        columns = kernels.evaluate_terms(self._table, terms, thread_count())
        columns = np.vstack([columns, multiply(products, columns), np.ones(len(self._response))])
        model, predicted = LinearModel(columns, self._response), prior.current(design)
        for _ in range(rounds):
            variances = np.exp(np.concatenate([self._logs, self._product_logs, [0]]))
            posterior = model.posterior(variances, self._noise)
            self._noise, self.error = posterior.noise, posterior.error
            step, _ = posterior.evidence[count:-1].step()
            self._product_logs = np.clip(self._product_logs + step / 2, -30, 0)
            cavities = Cavities(posterior.evidence[:count], self._logs)
            evidence, self._spread = cavities.evidence(predicted, self._spread)
            step, curvature = evidence.step()
            # The scales absorb a part of any change, which flattens the objective by this much.
            flattening = 1 + curvature * self._spread**2 * F["gain"]
            predicted = prior.fit(design, predicted + step * flattening, curvature / flattening)
            # Terms that the runs can hardly tell apart would swing to and fro on a full step.
            matching = cavities.matching_log_variances(predicted, self._spread)
            self._logs = np.clip(self._logs + F["damp"] * (matching - self._logs), -70, 5)
            if F["verbose"]:
                print(count, f"err {self.error:.2e} noise {self._noise:.2e} dof {posterior.evidence.expected.sum():.1f} own {self._spread:.2f}")
        own, shared, constant = np.split(posterior.coefficients, [count, -1])
        self._values, self._constant = own + np.einsum("i,it->t", shared, products), constant[0]
        self._determined, self._residual = posterior.evidence.expected[:count], posterior.residual
        alone = (terms >= 0).sum(axis=1) == 1
        self._main_effects = np.bincount(terms[alone, 0], self._values[alone], len(self._table))

    def exact(self) -> Coefficients | None:
        if self.error > 1e-2:
            return None
        ranked = self._terms[np.argsort(-np.abs(self._values), kind="stable")]
        return exact_fit(self._table, self._response, ranked)

    def coefficients(self) -> Coefficients:
        """Without the smallest terms, whose summed variance is under a thousandth of the error."""
        order = np.argsort(self._values**2, kind="stable")
        kept = np.sort(order[np.cumsum(self._values[order] ** 2) > 1e-3 * min(self.error, 1e-3)])
        return Coefficients(np.array([self._constant]), self._terms[kept], self._values[None, kept])

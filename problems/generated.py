"""Seeded black-box problems that behave like finite-element runs, with their answers.

A structure's usage is a load times a function of the other variables, over its size, and fails from 1 on. So pf
given the others is a tail of the load's distribution, and only its mean over them is sampled, to about 1%.
Distributions come from SciPy: nothing here shares code with the methods.

Seeds 0 to 999 are for development, and those from `REPORTED` on for the published figures.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, special, stats

from problems.running import python_model

FAMILIES = ("smooth", "kink", "jump", "crash", "scales", "cap", "plateau", "digits", "noise", "islands", "snap")
REPORTED = 100_000

_SCORES = np.linspace(-8, 8, 3201)
_LOADS = ("gumbel", "lognormal", "normal", "gamma")
_OTHERS = ("normal", "normal", "lognormal", "lognormal", "gumbel", "weibull", "uniform", "beta", "truncated_normal")


def _distribution(family, mean, cov):
    """The entry of `[variables]`, and SciPy's distribution of the variable over `mean`."""
    table = {"distribution": family, "mean": mean, "cov": cov}
    if family == "lognormal":
        return table, stats.lognorm(math.sqrt(math.log1p(cov**2)), scale=1 / math.hypot(1, cov))
    if family == "gumbel":
        scale = cov * math.sqrt(6) / math.pi
        return table, stats.gumbel_r(1 - np.euler_gamma * scale, scale)
    if family == "gamma":
        return table, stats.gamma(cov**-2, scale=cov**2)
    if family == "weibull":
        k = optimize.brentq(lambda k: special.gamma(1 + 2 / k) / special.gamma(1 + 1 / k) ** 2 - 1 - cov**2, 1, 500)
        return table, stats.weibull_min(k, scale=1 / special.gamma(1 + 1 / k))
    if family == "uniform":
        return table, stats.uniform(1 - 3**0.5 * cov, 12**0.5 * cov)
    if family == "normal":
        return table, stats.norm(1, cov)
    table |= {"lower": mean * (1 - 2.5 * cov), "upper": mean * (1 + 4 * cov)}
    if family == "beta":
        return table, stats.beta(9 * 2.5 / 6.5, 9 * 4 / 6.5, 1 - 2.5 * cov, 6.5 * cov)
    return table, stats.truncnorm(-2.5, 4, 1, cov)


def _tabulated(law):
    tails = special.ndtr(-np.abs(_SCORES))
    return np.where(_SCORES < 0, law.ppf(tails), law.isf(tails))


class Variables:
    """Column 0 is the load, which is independent. Values are ratios to `means`."""

    def __init__(self, count, rng):
        self.count, self.names = count, [f"x{j}" for j in range(count)]
        families = [str(rng.choice(_LOADS)), *map(str, rng.choice(_OTHERS, count - 1))]
        self.covs = np.array([rng.uniform(0.03, 0.1 if f in ("normal", "weibull") else 0.2) for f in families])
        self.covs[0] = rng.uniform(0.1, 0.3)
        self.means = 10 ** rng.uniform(-3, 6, count)
        entries = list(map(_distribution, families, self.means.tolist(), self.covs.tolist()))
        self.tables, self.load = [table for table, _ in entries], entries[0][1]
        self._quantiles = [_tabulated(law) for _, law in entries]
        self.pairs = {}
        if rng.random() < 0.5:
            order = 1 + rng.permutation(count - 1)[: 2 * rng.integers(1, 4)]
            self.pairs = {(i, j): rng.uniform(-0.5, 0.7) for i, j in zip(order[::2], order[1::2], strict=False)}

    def replace(self, j, parameter, nominal, cov):
        """Makes a variable lognormal, with a design parameter as its mean."""
        self.tables[j], law = _distribution("lognormal", parameter, float(cov))
        self.means[j], self.covs[j], self._quantiles[j] = nominal, cov, _tabulated(law)

    def ratios(self, u):
        z = u.copy()
        for (i, j), rho in self.pairs.items():
            z[:, j] = rho * u[:, i] + math.sqrt(1 - rho**2) * u[:, j]
        return np.column_stack([np.interp(z[:, j], _SCORES, q) for j, q in enumerate(self._quantiles)])

    def scores(self, r, columns):
        return np.column_stack([np.interp(r[:, j], self._quantiles[j], _SCORES) for j in columns])

    def correlations(self):
        """Pearson's coefficients, by Gauss-Hermite quadrature."""
        nodes, weights = np.polynomial.hermite_e.hermegauss(24)
        weights, entries = np.outer(weights, weights).ravel(), []
        for i, j in self.pairs:
            u = np.zeros((len(weights), self.count))
            u[:, i], u[:, j] = np.repeat(nodes, len(nodes)), np.tile(nodes, len(nodes))
            c = np.cov(self.ratios(u)[:, [i, j]].T, aweights=weights)
            pearson = float(c[0, 1] / math.sqrt(c[0, 0] * c[1, 1]))
            entries.append({"between": [self.names[i], self.names[j]], "pearson": pearson})
        return entries


def _shifted(centres, count, seed):
    """Quasi-random points around each centre in turn, their weights, and each centre's part in their density."""
    points = stats.qmc.Sobol(centres.shape[1], seed=seed).random(count)
    u = np.vstack([special.ndtri(points + 2.0**-31) + centre for centre in centres])
    densities = np.exp(u @ centres.T - np.sum(centres**2, axis=1) / 2)
    return u, 1 / densities.mean(axis=1), densities / densities.sum(axis=1, keepdims=True)


@dataclass(frozen=True)
class Parameter:
    name: str
    nominal: float
    power: float
    """Of the structure's size."""
    variable: int | None
    """The variable whose mean it is, unless the model reads it."""


def _dimension(rng):
    return round(math.exp(rng.uniform(math.log(1.8), math.log(20.5))))


def dimension_of(seed):
    """Of `Generated(seed)`, without building it."""
    return _dimension(np.random.default_rng([seed, True]))


class Generated:
    """`tables()` is the study without its analysis; `pf` and `beta_nearest` are its answers."""

    parameters: tuple[Parameter, ...] = ()

    def __init__(self, seed):
        self.seed, self.family = seed, FAMILIES[seed % len(FAMILIES)]
        rng = np.random.default_rng([seed, type(self) is Generated])
        self.dimension = n = _dimension(rng)
        self.variables = Variables(n, rng)
        self.beta = float(rng.uniform(2.5, 4.5))
        """Of the main mode alone, at size 1; for a design, the target."""
        self._powers = rng.choice([-3, -2, -1, -1, -0.5, 0.5, 1, 1, 2], n)
        self._powers /= np.maximum(np.abs(self._powers) * self.variables.covs / 0.2, 1)
        # Some variables multiply the usage, the others add to it, and a few do nothing in the main mode.
        self._factors = (np.arange(n) > 0) & (rng.random(n) < max(0.25, 2 / n))
        self._terms = rng.exponential(size=n) * ((np.arange(n) > 0) & ~self._factors & (rng.random(n) < 0.8))
        self._bend, self._bent = rng.uniform(0, 0.02), rng.integers(1, n, 2)
        self._dead_load = rng.choice([0, rng.uniform(0, 1)])
        self._form = str(rng.choice(["stress", "capacity", "deflection"]))
        self._limit = float(10 ** rng.uniform(-2, 5))
        self._free = list(range(1, n))
        self._choose_parameters(rng)
        self._critical, self._noise, self._scale, self._centres = 1.0, 0.0, 1.0, np.zeros((1, n))
        family, self.family = self.family, "smooth"
        self._calibrate_main_mode()
        self.family = family
        self._add_roughness(rng)

    def _choose_parameters(self, rng):
        pass

    def _standardised(self, r):
        return (r - 1) / self.variables.covs

    def _influence(self, r):
        """The usage of the main mode for a unit load."""
        terms = np.maximum(r, 0.01) ** self._powers
        influence = self._scale * terms[:, self._factors].prod(axis=1)
        if self._terms.any():
            influence = influence * (terms @ self._terms) / self._terms.sum()
        t = self._standardised(r)[:, self._bent]
        return influence * (1 + self._bend * (t[:, 0] - t[:, 1]) ** 2)

    def _trigger(self, r):
        return self._standardised(r) @ self._direction

    def _second_mode(self, r, size):
        """Positive where it is safe, about as a margin in standard deviations."""
        return (self._threshold - self._trigger(r)) / self._gap + self._relief * np.log(size)

    def _as_built(self, r, size):
        """With the parameters that are means, as the model sees them."""
        parts = [r[:, each.variable] ** each.power for each in self.parameters if each.variable is not None]
        return size * np.prod(parts, axis=0)

    def _amplification(self, r):
        if self.family == "kink":
            return 1 + (self._factor - 1) * np.maximum(1 - self._second_mode(r, 1.0) / self._onset, 0)
        if self.family == "jump":
            return np.where(self._second_mode(r, 1.0) <= 0, self._factor, 1.0)
        if self.family == "islands":
            z = self.variables.scores(r, self._plane)
            bumps = [np.exp(-np.sum((z - centre) ** 2, axis=1) / (2 * width**2)) for centre, width in self._islands]
            return 1 + (self._factor - 1) * np.max(bumps, axis=0)
        return 1.0

    def _critical_load(self, u, size, noisy=True):
        """Over its mean. The load's own coordinate is spare, and stands for the noise."""
        r = self.variables.ratios(u)
        usage = self._critical / (1 + noisy * self._noise * u[:, 0])
        load = usage * size / (self._influence(r) * self._amplification(r)) * (1 + self._dead_load) - self._dead_load
        return (
            np.where(self._second_mode(r, self._as_built(r, size)) <= 0, -np.inf, load)
            if self.family in ("crash", "scales")
            else load
        )

    def _terms_of_pf(self, size, count, centres):
        u, weights, parts = _shifted(centres, count, self.seed)
        return u, weights * self.variables.load.sf(self._critical_load(u, size)), parts

    def _adapted(self, size):
        """The centres after some steps of the cross-entropy method. The first stays at the origin."""
        centres = self._centres.copy()
        for _ in range(3):
            u, terms, parts = self._terms_of_pf(size, 2048, centres)
            shares = terms[:, None] * parts + 1e-300
            worth = shares.sum(axis=0) > 1e-3 * terms.sum() + 1e-200
            worth[0] = False
            centres[worth] = (shares.T @ u / shares.sum(axis=0)[:, None])[worth]
        return centres

    def pf_at(self, size, count=2**14):
        return float(self._terms_of_pf(size, count, self._adapted(size))[1].mean())

    @cached_property
    def pf(self):
        return self.pf_at(1.0)

    def _size_for(self, beta):
        def excess(log_size):
            return -special.ndtri(np.clip(self.pf_at(math.exp(log_size), 2048), 1e-30, 0.999)) - beta

        return math.exp(optimize.brentq(excess, -1, 6, xtol=1e-3))

    def _calibrate_main_mode(self):
        # The bend in the main mode can make a failure region to either side.
        sides = np.eye(self.dimension)[self._bent] * [[0.8 * self.beta], [-0.8 * self.beta]]
        self._centres = np.vstack([np.zeros((2, self.dimension)), sides, -sides])
        size = self._size_for(self.beta)
        self._centres, self._scale = self._adapted(size), 1 / size

    def _quantiles(self, function, start, betas):
        """Values of a function of the ratios that are passed with these indices, and the middle of that tail."""
        centre = start
        for _ in range(3):
            u, weights, _ = _shifted(np.array([0 * centre, 0.7 * centre, centre, 1.3 * centre]), 2048, self.seed)
            values = function(self.variables.ratios(u))
            order = np.argsort(-values)
            levels = np.interp(special.ndtr(-np.array(betas)), np.cumsum(weights[order]) / len(u), values[order])
            centre = np.average(u, axis=0, weights=weights * (values >= levels[0]))
        return levels, centre

    def _add_roughness(self, rng):
        family, typical = self.family, self._scale
        if family in ("kink", "jump", "crash", "scales"):
            self._direction = np.zeros(self.dimension)
            chosen = rng.permutation(self._free)[: rng.integers(1, 4)]
            self._direction[chosen] = rng.choice([-1, 1], len(chosen)) * rng.uniform(0.5, 1, len(chosen))
            inside, self._onset = max(self.beta - rng.uniform(0, 0.8), 2.0), rng.uniform(0.3, 0.8)
            start = inside * self._direction / np.linalg.norm(self._direction)
            (self._threshold, before), centre = self._quantiles(self._trigger, start, [inside, inside - self._onset])
            self._gap = (self._threshold - before) / self._onset
            self._centres = np.vstack([self._centres, centre, centre + 0.5 * self._centres[1]])
            self._factor = (rng.uniform(0.8, 2) if family == "jump" else rng.uniform(0.9, 1.3)) / typical
            self._relief = rng.uniform(2, 5) if self.parameters else 0.0
            self._steepness = 10 ** (rng.choice([-1, 1]) * rng.uniform(1, 3))
        elif family == "islands":
            self._plane, self._islands = rng.permutation(self._free)[:2], []
            for _ in range(rng.integers(1, 4)):
                u = np.zeros((1, self.dimension))
                u[0, self._plane] = rng.standard_normal(len(self._plane))
                u *= (self.beta - rng.uniform(-0.2, 0.8)) / np.linalg.norm(u)
                centre = self.variables.scores(self.variables.ratios(u), self._plane)[0]
                self._islands.append((centre, rng.uniform(0.5, 0.9)))
                self._centres = np.vstack([self._centres, u])
            self._factor = rng.uniform(1, 1.6) / typical
        elif family == "plateau":
            self._floor = typical + (1 - typical) * rng.uniform(0, 0.6)
        elif family == "digits":
            self._digits = int(rng.integers(3, 7))
            self._critical = self._usage_at_failure()
        elif family == "noise":
            self._noise = 10 ** rng.uniform(-3.5, -2)
        elif family == "snap":
            self._snap = rng.choice([0, rng.uniform(0.6, 0.95)])

    def _usage_at_failure(self):
        safe, failing = 0.9, 1.1
        for _ in range(40):
            middle = (safe + failing) / 2
            margin = (self._printed(self._response(np.array([middle]))) - self._limit) * self._sense
            safe, failing = (middle, failing) if margin[0] > 0 else (safe, middle)
        return failing

    @property
    def _sense(self):
        return 1 if self._form == "capacity" else -1

    def _response(self, usage):
        shapes = {"stress": usage, "capacity": 1 / usage, "deflection": usage * (1 + usage**2) / 2}
        return self._limit * shapes[self._form]

    def _printed(self, y):
        return np.array([float(f"{value:.{self._digits}g}") for value in y])

    def respond(self, **inputs):
        """The model."""
        variables, family = self.variables, self.family
        r = np.column_stack([inputs[name] for name in variables.names]) / variables.means
        size = np.ones(len(r))
        for each in self.parameters:
            if each.variable is None:
                size = size * (inputs[each.name] / each.nominal) ** each.power
        load = np.maximum(r[:, 0] + self._dead_load, 0.01) / (1 + self._dead_load)
        usage = load * self._influence(r) * self._amplification(r) / size
        if family == "noise":  # the same inputs give the same noise
            usage = usage * (1 + self._noise * special.ndtri((1e7 * np.log(usage) % 1).clip(1e-6, 1 - 1e-6)))
        elif family == "cap":
            usage = np.minimum(usage, 1)
        elif family == "plateau":
            usage = np.maximum(usage, self._floor)
        elif family == "snap":  # a sag that triples, or a limit point, where it grows without bound and then jumps
            before = self._snap * usage if self._snap else 0.5 * (1 - np.sqrt(np.maximum(1 - usage, 0))) + 0.01
            usage = np.where(usage < 1, before, 3 * (self._snap or 0.7) * usage)
        y = self._response(usage)
        if family == "digits":
            y = self._printed(y)
        elif family == "crash":
            y = np.where(self._second_mode(r, self._as_built(r, size)) <= 0, np.nan, y)
        elif family == "scales":
            second = self._limit * self._steepness * 0.2 * self._second_mode(r, self._as_built(r, size))
            y = self._limit + self._sense * np.minimum(self._sense * (y - self._limit), second)
        return {"y": y}

    def tables(self):
        """Keywords of `campaign.Study`."""
        names = [*self.variables.names, *(each.name for each in self.parameters if each.variable is None)]
        model = python_model(self.respond, names, ["y"], version=str(self.seed))
        return {
            "variables": dict(zip(self.variables.names, self.variables.tables, strict=True)),
            "correlation": self.variables.correlations(),
            "model": model | ({"on_failure": "fail"} if self.family == "crash" else {}),
            "limit_states": {"g": f"y - {self._limit!r}" if self._sense > 0 else f"{self._limit!r} - y"},
        }

    @cached_property
    def beta_nearest(self):
        """The distance to the nearest failure, noise apart, by a random search from each region's best sample."""

        def distances(u):
            score = -special.ndtri(self.variables.load.sf(self._critical_load(u, 1.0, noisy=False)))
            return np.hypot(np.linalg.norm(u[:, 1:], axis=1), np.maximum(score, 0))

        rng, least = np.random.default_rng(0), np.inf
        for centre in self._adapted(1.0)[1:]:
            for step in np.geomspace(0.5, 0.002, 40):
                u = centre + step * rng.standard_normal((400, self.dimension))
                found = distances(u)
                centre, least = u[np.argsort(found)[:20]].mean(axis=0), min(least, found.min())
        return float(least)


class GeneratedDesign(Generated):
    """The size is a product of powers of one to three parameters, and the cost their weighted sum."""

    def _choose_parameters(self, rng):
        parameters, variables = [], self.variables
        spare = [j for j in self._free[2:] if not any(j in pair for pair in variables.pairs)]
        for i in range(rng.integers(1, 4)):
            variable = spare.pop() if spare and rng.random() < 0.5 else None
            power, nominal = float(rng.choice([1, 2, 3])), float(10 ** rng.uniform(-1, 3))
            if variable is not None:
                self._free.remove(variable)
                variables.replace(variable, f"d{i}", nominal, rng.uniform(0.01, 0.05))
                self._factors[variable], self._terms[variable], self._powers[variable] = True, 0.0, -power
            parameters.append(Parameter(f"d{i}", nominal, power, variable))
        self._bent = rng.choice(self._free, 2)
        self.parameters = tuple(parameters)

    @cached_property
    def _growth(self):
        """The optimal parameters over their nominal values: the cost's weights make this the same for all."""
        return self._size_for(self.beta) ** (1 / sum(each.power for each in self.parameters))

    @property
    def optimal_cost(self):
        return self._growth * sum(each.power for each in self.parameters)

    def beta_at(self, design):
        size = math.prod((design[each.name] / each.nominal) ** each.power for each in self.parameters)
        return float(-special.ndtri(self.pf_at(size)))

    def analysis(self):
        cost = " + ".join(f"{each.power / each.nominal!r} * {each.name}" for each in self.parameters)
        return {"method": "rbdo", "minimize": cost, "target_beta": self.beta}

    def tables(self):
        rng, design = np.random.default_rng(self.seed), {}
        for each in self.parameters:
            lower, upper = each.nominal * rng.uniform(0.4, 0.8), each.nominal * self._growth * rng.uniform(1.2, 2)
            design[each.name] = {"start": rng.uniform(lower, upper), "lower": lower, "upper": upper}
        return super().tables() | {"design": design}

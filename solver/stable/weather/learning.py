"""Learning the weather's effect from the job's other weeks.

The logarithm of the readings over a first baseline is regressed on how the weather differs from
what is usual that month. One robust fit gives each variable's curve for the whole city, and a
second how strongly each location follows it. Weeks are dealt into folds, and each fold's effect
comes from the others. A variable that does not predict those held-out weeks is left out.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from solver.result import Floats, Indexes, Mask, Weather
from solver.stable.changes.screening import Screening
from solver.stable.constants import CERTAIN, CROWD, ENOUGH, FAR, TINY, WEEK_DAYS
from solver.stable.data.panel import EVERYONE, WORKDAYS, Panel, Rows
from solver.stable.data.rows import divide, quantile
from solver.stable.noise.variance import Noise
from solver.stable.weather.effect import Effect, Factors
from solver.stable.weather.terms import Curves, usual

Reals = NDArray[np.float64]

_FOLDS = 8
_ORDINARY = 0.005  # L follows all but this share of the effects, so that a blizzard still scores


@dataclass(frozen=True)
class _Regression:
    """A job's readings against a first baseline, and its weather."""

    panel: Panel
    expected: Floats
    noise: Noise
    values: Floats
    curves: Curves

    @cached_property
    def folds(self) -> Indexes:
        """Of each time. A short job's folds are days, so that most of it is left to learn from."""
        days = np.arange(self.expected.shape[1]) // self.panel.slots
        return np.asarray(days // (WEEK_DAYS if days[-1] > _FOLDS * WEEK_DAYS else 1) % _FOLDS)

    def terms(self, place: int) -> tuple[Floats, Floats]:
        """How its terms differ from the usual ones, NaN where unknown; and those usual ones."""
        panel = self.panel
        rest_days = np.arange(self.expected.shape[1]) // panel.slots % panel.days >= WORKDAYS
        terms = self.curves.terms(self.values[place], panel.step, rest_days)
        means = usual(terms, panel.slots)
        return terms - means, means

    def sums(self, rows: Rows) -> Floats:
        """Over these rows: the readings, the baseline and its variance, so that none dominates."""
        block, noise, expected = self.panel[rows], self.noise[rows], np.abs(self.expected[rows])
        weight = block.usable / np.sqrt(noise.offset)
        parts = block.values, expected, noise.variance(expected) * weight
        return np.stack([np.einsum("lt,lt->t", part, weight) for part in parts])

    def departures(self, sums: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the readings over the baseline, less its month's; and its precision."""
        read, due, variance = sums
        least = (
            divide(variance, due).min(initial=1 + due.max(), where=due > 0) / 2
        )  # about half a trip
        logs = np.log(
            divide(np.maximum(read, 0) + least, due + least), where=due > 0, out=due * np.nan
        )
        return np.nan_to_num(logs - usual(logs, self.panel.slots)), divide(due * due, variance)

    def follow(self, parts: Floats, rows: slice) -> Floats:
        """For each location its gains, its limits and its error. With little data, gains are 1."""
        block, expected = self.panel[rows], self.expected[rows]
        known = block.usable
        parts = parts if len(parts) == 1 else parts[rows]
        gains = np.ones((len(expected), 1, parts.shape[1]), np.float32)
        prior = np.eye(parts.shape[1], dtype=np.float32) * 4  # Gains differ by about a half.
        for _ in range(ENOUGH):  # Newton's steps
            effect = (gains @ parts)[:, 0]
            means = np.abs(expected) * np.exp(np.clip(effect, -FAR, FAR)) + TINY
            left = np.where(known, block.values / means - 1, np.nan)
            left = np.nan_to_num(left - usual(np.clip(left, -1, 1), block.slots))
            precision = known * np.square(means) / self.noise[rows].variance(means)
            z = left * np.sqrt(precision)
            # A day's cells share their errors, so they count as one.
            scale = block.slots * (np.square(quantile(np.abs(z), known)[:, None]) + TINY)
            weighted = parts * (precision * _robust(z, known) / scale)[:, None]
            pull = weighted @ left[..., None] - prior @ (gains.mT - 1)
            gains += np.linalg.solve(weighted @ parts.mT + prior, pull).mT
        limits = np.quantile(effect, [_ORDINARY, 1 - _ORDINARY], axis=1).T

        # How much more the cells with the strongest effects stray than the others.
        strong = np.abs(effect) > quantile(np.abs(effect), known, 0.9)[:, None]
        misses = np.square(left)
        excess = quantile(misses, strong & known) - quantile(misses, ~strong & known)
        error = divide(np.maximum(excess, 0), quantile(np.square(effect), strong & known))
        error = np.minimum(np.sqrt(error) / ndtri(0.75), 1)
        return np.column_stack([gains[:, 0], limits, error]).astype(np.float32)


def learn_weather(
    panel: Panel, first: Screening, members: Indexes, weather: Weather, reference: Rows
) -> Factors:
    """The effect in each cell, against the ``first`` baseline."""
    heard = weather.at(reference).values
    regression = _Regression(panel, first.expected, first.noise, weather.values, Curves.of(heard))
    rare = _rare(regression, heard)
    terms, logs, precision, folds = _city(regression, members)
    terms[rare] = 0
    by_fold, weights = _fit(terms, logs, precision, folds)

    places, last = len(weather.values), np.flatnonzero(panel.seen.any(axis=0))[-1] // panel.slots
    parts = np.empty(weather.values.shape, np.float32)
    lately = np.empty((*parts.shape[:2], panel.slots), np.float32)
    for place in range(places):
        own, means = regression.terms(place)
        parts[place] = np.einsum("tvk,vkt->vt", by_fold[regression.folds], own)
        lately[place] = np.einsum("vk,vkt->vt", weights, means).reshape(len(own), -1, panel.slots)[
            :, last
        ]
    unknown, parts = np.isnan(parts), np.nan_to_num(parts)

    followed = np.concatenate(panel.map(partial(regression.follow, parts)))
    gains, limits, errors = np.split(followed, [-3, -1], axis=1)
    some = reference if places > 1 else EVERYONE
    swings = np.sqrt(divide(np.square(parts[some]).sum((0, 2)), (~unknown[some]).sum((0, 2))))
    error = float(np.median(errors[reference]))
    effect = Effect(regression.curves, weights, gains, limits, lately, swings, error, rare)
    return Factors(effect, parts, unknown)


def _rare(regression: _Regression, values: Floats) -> Mask:
    """A variable that leaves its least value on only a few days teaches nothing safe."""
    active = np.asarray((values > regression.curves.knots[:, :1]).any(axis=0))
    days = active.reshape(len(active), -1, regression.panel.slots).any(axis=2).sum(axis=1)
    return np.asarray((days > 0) & (days < CROWD))


def _city(regression: _Regression, members: Indexes) -> tuple[Floats, Floats, Floats, Indexes]:
    """The terms, departures, precisions and folds to fit: of the city's mean, or of some places."""
    if len(regression.values) > 1:
        rows = members[:: -(-len(members) // _FOLDS)]
        terms = np.concatenate([regression.terms(row)[0] for row in rows], axis=2)
        logs, precision = np.hstack(
            [regression.departures(regression.sums(rows[at : at + 1])) for at in range(rows.size)]
        )
        return np.nan_to_num(terms), logs, precision, np.tile(regression.folds, rows.size)
    sums = regression.panel.map(
        lambda some: regression.sums(members[(members >= some.start) & (members < some.stop)])
    )
    return (
        np.nan_to_num(regression.terms(0)[0]),
        *regression.departures(np.sum(sums, axis=0)),
        regression.folds,
    )


def _fit(terms: Floats, logs: Floats, precision: Floats, folds: Indexes) -> tuple[Floats, Floats]:
    """Fold x variable x term: the weights without each fold; and those from all the data."""
    variables, width, _ = terms.shape
    design = terms.reshape(variables * width, -1)
    precision = divide(precision, precision.mean())
    weight, grams = precision, np.zeros((_FOLDS, len(design) + 1, len(design) + 1))
    everything = np.ones(variables, bool)
    for _ in range(2 * ENOUGH):
        for fold in range(_FOLDS):
            some = np.vstack([design[:, folds == fold], logs[folds == fold]]).astype(float)
            grams[fold] = (some * weight[folds == fold]) @ some.T
        left = logs - _solved(grams.sum(axis=0), everything.repeat(width)) @ design
        weight = np.multiply(precision, _robust(left * np.sqrt(precision), precision > 0))

    def errors(kept: Mask) -> Reals:
        """In each fold, of the fit to the others."""
        fits = (np.r_[_solved(grams.sum(axis=0) - own, kept.repeat(width)), -1] for own in grams)
        return np.array([fit @ own @ fit for fit, own in zip(fits, grams, strict=True)])

    # Take in the variable that helps the held-out folds most, while one surely does. The best and
    # the worst fold count as their neighbours, so that one blizzard decides nothing.
    kept = ~everything
    while not kept.all():
        trials = np.array([errors(kept | own) for own in np.eye(variables, dtype=bool)])
        gains = np.sort(np.log((errors(kept) + TINY) / (trials + TINY)), axis=1)
        gains = gains.clip(gains[:, 1:2], gains[:, -2:-1])
        sure = gains.mean(axis=1) * _FOLDS**0.5 > CERTAIN * gains.std(axis=1)
        if not (sure & ~kept).any():
            break
        kept[np.argmax(gains.mean(axis=1) * sure)] = True
    fits = [_solved(grams.sum(axis=0) - own, kept.repeat(width)) for own in (*grams, 0)]
    weights = np.array(fits, np.float32).reshape(-1, variables, width)
    return weights[:-1], weights[-1]


def _solved(gram: Reals, used: Mask) -> Reals:
    """Ridge regression on the ``used`` terms, from the products of all terms and the target."""
    weights = np.zeros(used.size)
    products = gram[:-1, :-1][np.ix_(used, used)]
    weights[used] = np.linalg.solve(products + np.eye(used.sum()), gram[:-1, -1][used])
    return weights


def _robust(residuals: Floats | Reals, known: Mask) -> Floats:
    """Cauchy's weights, along the last axis."""
    scale = quantile(np.abs(residuals), known)[..., None] + TINY
    return divide(1, 1 + np.square(residuals / (2 * FAR * scale)))

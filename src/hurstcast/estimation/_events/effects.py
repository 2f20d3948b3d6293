"""Estimating what each event adds to an ordinary day, on each weekday and at each time of day.

An event moves a day some share of the way to a Sunday, and adds a shape of its own:

    departure[day, slot] = share × (Sunday[slot] − weekday[slot]) + shape[slot] + noise.

So a day off that falls on a weekend is not taken off twice. The shares and shapes have normal
priors, and events of one group, such as the holidays, have a common part besides their own. Shapes
are estimated as cosines of the time of day, whose noise is nearly independent. The variances of
the priors and of the noise are estimated too, by MacKay's (1992) updates of the evidence.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from hurstcast._typing import BoolArray, FloatArray, IntArray
from hurstcast.estimation._events.days import (
    SUNDAY,
    DayTable,
    observed_means,
    ordinary_days,
    weekdays_of,
)

# The numbers below are round ones, chosen by judgement. The variances are first guesses, each of
# which weighs as much as one observation.
_FREE_SHARE_VARIANCE = 1.0  # of the share of an event that is in no group
_COMMON_SHARE_VARIANCE = 0.5**2
_OWN_SHARE_VARIANCE = 0.2**2  # about that of the event's group
_SHAPE_PER_GAP = 0.05  # a shape's size, as a share of the gap between a weekday and Sunday
_SHAPE_PER_NOISE = 0.3  # and as a share of the noise
_CONFIDENCE_IF_IDLE = 0.02  # their weight instead, for events that may well have no effect
# Until the data say otherwise, the intervals take a slight event's share to have this part of the
# standard deviations above: a day beside a holiday is seldom half way to a Sunday.
_SLIGHT_SCALE = 0.25
_N_UPDATES = 6  # of the variances; more change the effects by a small part of their error
_DEGREES_OF_FREEDOM = 4  # of Student's t for the noise, so that one odd year counts for little
_EXACT = 1e-6  # an error below this share of the departures shows data without noise
_MOST_COSINES = 48  # which resolve half an hour
_N_TESTED_COSINES, _SHAPE_Z = 8, 4.0  # one of them must be so many standard errors from zero
_FEWEST_ORDINARY_DAYS = 21  # for that test: three of each weekday, so that they have a spread
# The chance that an event which was seen just once does not come again, for the intervals.
_CHANCE_OF_ACCIDENT = 0.3


class Event(NamedTuple):
    """What is assumed of an event before the data are seen.

    Attributes
    ----------
    group
        Events of one group vary alike from one occurrence to the next.
    is_pooled
        Whether its effect is shrunk towards the group's common effect, and not towards zero.
    sunday_share
        How far the group is expected to move a day towards a Sunday, from 0 to 1.
    is_slight
        Whether its effect is usually small, so that it needs no wide interval before it is seen.
    """

    group: str
    is_pooled: bool = False
    sunday_share: float = 0.0
    is_slight: bool = False


class Effects(NamedTuple):
    """The estimated effects of some events.

    Attributes
    ----------
    means : (n_events, 7, n_slots)
        What each event adds on each weekday, from Monday on, and at each time of day.
    variances : (n_events, 7, n_slots)
        What it adds to the variance of a forecast: the error of the mean, and its variation from
        one occurrence to the next.
    errors : (n_events, 7)
        The standard error of its mean over the day.
    trust : (n_events,)
        The ordinary noise over that on the event's days, as standard deviations. It is at most 1.
    n_parameters
        The effective number of parameters, after shrinking.
    """

    means: FloatArray
    variances: FloatArray
    errors: FloatArray
    trust: FloatArray
    n_parameters: float


class _Posterior:
    """The posterior of the shares, (n_terms,), and the shapes, (n_cosines, n_terms).

    Both have priors with mean zero and the given variances. `design` is (n_days, n_terms), and
    `gaps`, `targets` and the noise's `precisions` are (n_cosines, n_days). Given the shares, the
    cosines are independent, so the shapes are eliminated one cosine at a time.
    """

    def __init__(
        self,
        design: FloatArray,
        gaps: FloatArray,
        targets: FloatArray,
        precisions: FloatArray,
        share_variances: FloatArray,
        shape_variances: FloatArray,
    ) -> None:
        weighted = design.T * precisions[:, None, :]
        shape_precision = weighted @ design + np.eye(design.shape[1]) / shape_variances[:, None]
        cross = (weighted * gaps[:, None, :]) @ design
        self.shape_covariance = np.linalg.inv(shape_precision)  # given the shares
        self.shape_per_share = self.shape_covariance @ cross
        share_precision = (design.T * (precisions * gaps**2).sum(axis=0)) @ design
        share_precision += np.diag(1 / share_variances) - (cross @ self.shape_per_share).sum(axis=0)
        self.share_covariance = np.linalg.inv(share_precision)
        shape_scores = (precisions * targets) @ design
        share_scores = (precisions * gaps * targets).sum(axis=0) @ design
        share_scores -= np.einsum("jab,ja->b", self.shape_per_share, shape_scores)
        self.shares = self.share_covariance @ share_scores
        self.shapes = np.einsum("jab,jb->ja", self.shape_covariance, shape_scores)
        self.shapes -= self.shape_per_share @ self.shares

    def means(self, design: FloatArray, gaps: FloatArray) -> FloatArray:
        """Return the effect on some days, of shape (n_cosines, n_days)."""
        return gaps * (design @ self.shares) + self.shapes @ design.T

    def variances(self, design: FloatArray, gaps: FloatArray) -> FloatArray:
        """Return the variance of each of the `means`."""
        per_share = gaps[..., None] * design - design @ self.shape_per_share
        of_shares = ((per_share @ self.share_covariance) * per_share).sum(axis=-1)
        return of_shares + ((design @ self.shape_covariance) * design).sum(axis=-1)


def fit_effects(table: DayTable, occurs: BoolArray, events: Sequence[Event]) -> Effects:
    """Estimate the effects of the events, each of which `occurs` on some days: (n_events, n_days).

    An event that never occurs gets the common effect of its group, if it is pooled.
    """
    is_event, weekdays = occurs.sum(axis=0) > 0, weekdays_of(table.days)
    level, shape = ordinary_days(table, is_event)
    departures = table.values - level - shape
    day_means = observed_means(departures, axis=1)
    is_known = ~np.isnan(day_means)
    departures = np.where(np.isnan(departures), day_means[:, None], departures)
    week = np.array([observed_means(shape[weekdays == day], axis=0) for day in range(7)])
    sunday_gaps = np.nan_to_num(week[SUNDAY] - week)

    size = np.sqrt(np.mean(departures[is_known] ** 2)) if is_known.any() else 0.0
    unit = size + np.abs(sunday_gaps).mean()
    if not unit > 0:
        nothing = np.zeros((len(events), 7, len(table.slots)))
        return Effects(nothing, nothing, nothing[..., 0], np.ones(len(events)), 0.0)
    cosines = fft.dct(np.eye(len(table.slots)), norm="ortho", axis=0)[:_MOST_COSINES]
    components, gaps = cosines @ departures.T / unit, cosines @ sunday_gaps.T / unit
    noise = _noise_variances(components[:, is_known & ~is_event])
    used = np.flatnonzero(is_known & is_event)
    means, variances, errors, trust, n_parameters = _fit_components(
        components[:, used], occurs[:, used], weekdays[used], gaps, noise, events
    )
    effects = unit * np.einsum("jew,js->ews", means, cosines)
    # Without noise, the slightest shrinking would leave a pattern for the next model to find.
    alone = used[occurs[:, used].sum(axis=0) == 1]
    cells = occurs[:, alone].argmax(axis=0), weekdays[alone]
    if np.allclose(effects[cells], departures[alone], rtol=0, atol=_EXACT * unit):
        effects[cells] = departures[alone]
    # An effect is least sure at the times of day when it is largest.
    squares = effects**2 + (effects**2).mean(axis=2, keepdims=True) + (1e-6 * unit) ** 2
    mean_variances = unit**2 * variances.sum(axis=0)[..., None]
    by_slot = mean_variances * (squares / squares.sum(axis=2, keepdims=True))
    is_doubtful = (occurs[:, used].sum(axis=1) == 1) & [not event.is_pooled for event in events]
    by_slot[is_doubtful] += _CHANCE_OF_ACCIDENT * effects[is_doubtful] ** 2
    return Effects(effects, by_slot, unit * errors * cosines[0, 0], trust, n_parameters)


def have_a_shape(table: DayTable, occurs: BoolArray) -> BoolArray:
    """Return whether each event's days depart from ordinary ones by more than a constant.

    The mean of their departures in one of the first few cosines must be beyond doubt, against the
    spread of that cosine on ordinary days.
    """
    is_event = occurs.sum(axis=0) > 0
    level, shape = ordinary_days(table, is_event)
    departures = table.values - level - shape
    day_means = observed_means(departures, axis=1)
    is_known = ~np.isnan(day_means)
    centred = np.nan_to_num(departures - day_means[:, None])
    components = fft.dct(centred, norm="ortho")[:, 1 : _N_TESTED_COSINES + 1]
    ordinary, used = components[is_known & ~is_event], occurs & is_known
    if len(ordinary) < _FEWEST_ORDINARY_DAYS:
        return np.zeros(len(occurs), dtype=bool)
    # The weekly shape has an error too, which the ordinary days hide and the events' days share.
    counts = used.sum(axis=1, keepdims=True)
    variances = (counts + counts**2 * 7 / len(ordinary)) * (ordinary**2).mean(axis=0)
    rounding = 1e-9 * np.nanmax(np.abs(table.values))
    return (np.abs(used @ components) > _SHAPE_Z * np.sqrt(variances) + rounding).sum(axis=1) > 0


def _noise_variances(ordinary: FloatArray) -> FloatArray:
    """Return the variance of each cosine, (n_cosines, 1), from its values on ordinary days.

    It comes from the mean absolute value, which is robust and yet not zero for sparse counts. The
    floor keeps the equations solvable for data without noise.
    """
    mean_sizes = np.abs(ordinary).sum(axis=1, keepdims=True) / max(ordinary.shape[1], 1)
    return np.pi / 2 * mean_sizes**2 + 1e-8


def _fit_components(
    departures: FloatArray,
    occurs: BoolArray,
    weekdays: IntArray,
    sunday_gaps: FloatArray,
    noise: FloatArray,
    events: Sequence[Event],
) -> Effects:
    """Return the effects on each cosine, so that the first two fields are (n_cosines, n_events, 7).

    `departures`, (n_cosines, n_days), are those of the days on which any event `occurs`.
    `sunday_gaps`, (n_cosines, 7), lead from each weekday to Sunday.
    """
    # There is a term for each event, and one for each group's common effect. Terms in one pool
    # share the variance of their prior.
    _, group_of = np.unique([event.group for event in events], return_inverse=True)
    in_group = group_of[:, None] == np.arange(group_of.max() + 1)
    is_pooled = np.array([event.is_pooled for event in events])
    in_pool = in_group & is_pooled[:, None]
    terms = np.hstack([np.eye(len(events)), in_pool[:, in_pool.any(axis=0)]])
    n_terms, n_common = terms.shape[1], terms.shape[1] - len(events)
    same_pool = np.eye(n_terms)
    same_pool[: len(events), : len(events)] += (in_pool @ in_pool.T) & ~np.eye(
        len(events), dtype=bool
    )
    is_free = np.append(~is_pooled, np.zeros(n_common, dtype=bool))
    own_guess = np.where(is_pooled, _OWN_SHARE_VARIANCE, _FREE_SHARE_VARIANCE)
    share_guess = np.append(own_guess, np.full(n_common, _COMMON_SHARE_VARIANCE))
    gap_squares = (sunday_gaps**2).mean(axis=1, keepdims=True)
    shape_guess = _SHAPE_PER_GAP**2 * gap_squares + _SHAPE_PER_NOISE**2 * noise

    expected_shares = np.array([event.sunday_share for event in events])
    may_be_idle = is_pooled & (expected_shares == 0)  # as the days beside a holiday often are
    confidence = np.where(may_be_idle @ terms > 0, _CONFIDENCE_IF_IDLE, 1.0)
    design, gaps = occurs.T.astype(np.float64) @ terms, sunday_gaps[:, weekdays]
    targets = departures - gaps * (expected_shares @ occurs)
    in_days_group = in_group[occurs.argmax(axis=0)].astype(np.float64)  # that of its first event

    # The priors of the shapes start wide, since a variance near zero would be slow to grow.
    share_variances = share_guess
    shape_variances = shape_guess + (targets**2 @ design) / np.maximum(design.sum(axis=0), 1)
    group_noise = noise * np.ones(in_group.shape[1])
    day_weights = np.ones(len(weekdays))
    for _ in range(_N_UPDATES):
        day_noise = group_noise @ in_days_group.T
        precisions = day_weights / day_noise
        posterior = _Posterior(design, gaps, targets, precisions, share_variances, shape_variances)
        squares = (targets - posterior.means(design, gaps)) ** 2
        leverages = (precisions * posterior.variances(design, gaps)).clip(0, 1)
        n_free = (1 - leverages) @ in_days_group
        group_noise = np.maximum(
            ((day_weights * squares) @ in_days_group + noise) / (n_free + 1), noise
        )
        surprise = (squares / (group_noise @ in_days_group.T)).mean(axis=0)
        day_weights = np.minimum((_DEGREES_OF_FREEDOM + 1) / (_DEGREES_OF_FREEDOM + surprise), 1)
        # The share of each term that the data determine, rather than its prior.
        of_shares = 1 - np.diag(posterior.share_covariance) / share_variances
        shape_errors = posterior.variances(np.eye(n_terms), np.zeros((len(noise), n_terms)))
        of_shapes = (1 - shape_errors / shape_variances).clip(0, 1)
        learnt = _updated_variances(posterior.shares, of_shares, share_guess, same_pool, confidence)
        share_variances = np.where(is_free, share_guess, learnt)
        shape_variances = _updated_variances(
            posterior.shapes, of_shapes, shape_guess, same_pool, confidence
        )

    # The intervals must cover the odd years too, so those count in full here.
    group_noise = np.maximum((squares @ in_days_group + noise) / (n_free + 1), noise)
    every_term, every_gap = np.repeat(terms, 7, axis=0), np.tile(sunday_gaps, len(events))
    means = posterior.means(every_term, every_gap) + every_gap * np.repeat(expected_shares, 7)
    is_slight = np.array([event.is_slight for event in events]) @ terms > 0
    if is_slight.any():
        narrow_guess = _SLIGHT_SCALE**2 * share_guess
        narrow = _updated_variances(
            posterior.shares, of_shares, narrow_guess, same_pool, confidence
        )
        share_variances = np.where(is_slight, narrow, share_variances)
        posterior = _Posterior(design, gaps, targets, precisions, share_variances, shape_variances)
    errors = posterior.variances(every_term, every_gap).clip(0)
    variation = np.repeat((group_noise - noise)[:, group_of], 7, axis=1)
    trust = np.sqrt(noise.sum() / group_noise.sum(axis=0))[group_of]
    by_event = (len(noise), len(events), 7)
    variances = (errors + variation).reshape(by_event)
    of_daily_means = np.sqrt(errors[0]).reshape(-1, 7)
    return Effects(
        means.reshape(by_event), variances, of_daily_means, trust, float(leverages.sum())
    )


def _updated_variances(
    estimates: FloatArray,
    determined: FloatArray,
    guess: FloatArray,
    same_pool: FloatArray,
    confidence: FloatArray,
) -> FloatArray:
    """Return each term's prior variance: its pool's sum of squares over its degrees of freedom.

    Those are the shares of the `estimates` that are `determined` by the data. The `guess` counts as
    `confidence` more. `same_pool`, (n_terms, n_terms), is 1 for two terms of one pool.
    """
    return (estimates**2 @ same_pool + confidence * guess) / (determined @ same_pool + confidence)

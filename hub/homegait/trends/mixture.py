"""A Gaussian mixture of the walks that one sensor saw in a shared home, with means for every week.

Speed is step length over step time, so the three hold two independent numbers. The mixture takes them as
the speed and the logarithm of the walk ratio, length times time, which is personal and varies little with
pace. Components are anonymous here; `naming` says whose they are.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import msgspec
import numpy as np

from homegait.trends.walks import Floats, Ints, Walks

STRAY_SHARE, VISITOR_SHARE, VISITOR_MPS, VISITOR_SD_MPS = 0.005, 0.01, 1.25, 0.2
USUAL_SD = np.array([0.11, 0.08])  # of speed and log ratio, within one person
WEEKLY_CHANGE = np.array([0.012, 0.012])  # the scale of a heavy-tailed prior, which lets a stroke through
# Residents walk about equally often, and vary about equally: priors on the logarithms of both.
SHARE_SD, UNLIKE_SD = 0.35, 0.1
FEWEST_WITH_STEPS = 30


class Mixture(msgspec.Struct, frozen=True):
    """One week's. The lists have an entry a component; those of pairs hold speed and log ratio."""

    shares: list[float]
    means: list[list[float]]
    sds: list[list[float]]
    night_shift_mps: float
    ratio_slope: float | None  # of log ratio on speed within a person; None if steps were not measured

    def reordered(self, order: tuple[int, ...]) -> "Mixture":
        lists = {name: [getattr(self, name)[k] for k in order] for name in ("shares", "means", "sds")}
        return msgspec.structs.replace(self, **lists)

    def probabilities(self, walks: Walks) -> Floats:
        """By component and walk. What a walk's do not add up to is its chance of being a stray."""
        ratio = log_ratio(walks) + (np.nan if self.ratio_slope is None else 0)
        speed = walks.speed_mps - self.night_shift_mps * walks.at_night
        means, sds = np.array(self.means).T[:, :, None], np.array(self.sds).T[:, :, None]
        z = _standardised(speed, ratio, means, sds, self.ratio_slope or 0.0)
        return _posterior(np.array(self.shares)[:, None], z, sds, np.isfinite(ratio), _stray_density(walks))[
            0
        ]


def log_ratio(walks: Walks) -> Floats:
    product = walks.values[:, 1] * walks.values[:, 2]
    return np.log(np.where(product > 0, product, np.nan))


def _stray_density(walks: Walks) -> Floats:
    """Walks that are no resident's: mismeasured, at any speed up to 2 m/s, or a visitor's, who is brisk."""
    brisk = np.exp(-(((walks.speed_mps - VISITOR_MPS) / VISITOR_SD_MPS) ** 2) / 2) / VISITOR_SD_MPS
    return np.asarray(STRAY_SHARE / 2 + VISITOR_SHARE * brisk / np.sqrt(2 * np.pi))


def _standardised(speed: Floats, ratio: Floats, means: Floats, sds: Floats, slope: float) -> Floats:
    faster = speed - means[0]
    longer = np.where(np.isfinite(ratio), ratio - means[1] - slope * faster, 0)
    z: Floats = np.stack((faster, longer)) / sds
    return z


def _posterior(
    shares: Floats, z: Floats, sds: Floats, has_ratio: Any, stray: Floats
) -> tuple[Floats, Floats]:
    """Each component's probability for each walk, and each walk's density."""
    widths = np.sqrt(2 * np.pi) * sds
    joint = shares * np.exp(-(z[0] ** 2 + z[1] ** 2) / 2) / (widths[0] * np.where(has_ratio, widths[1], 1))
    density = joint.sum(axis=0) + stray * np.where(has_ratio, 1.5, 1)
    return joint / density, density


@dataclass(frozen=True, slots=True)
class _Fit:
    """The log posterior of all parameters, which are scaled so that the optimiser finds them alike."""

    speed: Floats
    ratio: Floats
    at_night: Floats
    stray: Floats
    week: Ints  # 0, 1, 2, ... in order
    components: int

    @property
    def weeks(self) -> int:
        return int(self.week[-1]) + 1

    def unpack(self, x: Floats) -> tuple[Floats, Floats, Floats, Floats, float, float]:
        k, cells = self.components, self.components * self.weeks
        means = x[: 2 * cells].reshape(2, k, self.weeks) * 0.01
        swings = x[2 * cells : 3 * cells].reshape(k, self.weeks) * 0.1
        rest = x[3 * cells :] * 0.03
        return means, swings, rest[:k], rest[k : 3 * k].reshape(2, k, 1), rest[-2] * 0.2, rest[-1]

    def start(self, feature: int) -> Floats:
        """Each week's walks, cut into equal parts along one feature."""
        values = np.stack((self.speed, np.where(np.isfinite(self.ratio), self.ratio, self._usual_ratio())))
        means = np.zeros((2, self.components, self.weeks))
        for week in range(self.weeks):
            mine = values[:, self.week == week]
            mine = mine if mine.shape[1] >= 10 * self.components else values
            parts = np.array_split(mine[:, np.argsort(mine[feature])], self.components, axis=1)
            means[:, :, week] = np.stack([np.median(part, axis=1) for part in parts], axis=1)
        return self._from_means(means)

    def crossed(self, x: Floats) -> Floats | None:
        """Another start, if the means suggest that one resident fell past another. No climb gets there."""
        means, best_gain, best = self.unpack(x)[0], 0.0, None
        for week, order in itertools.product(
            range(1, self.weeks), itertools.permutations(range(self.components))
        ):
            before, after = means[..., max(week - 2, 0)], means[..., min(week + 1, self.weeks - 1)]
            gain = _student(after[:, order] - before, 0.03)[0] - _student(after - before, 0.03)[0]
            gain *= np.abs(means[..., week] - means[..., week - 1]).sum()
            if gain > best_gain:
                best_gain, best = gain, np.concatenate((means[..., :week], means[:, order, week:]), axis=2)
        return None if best is None else self._from_means(best)

    def climb(self, x: Floats) -> Any:
        from scipy.optimize import minimize

        return minimize(self.cost, x, jac=True, method="L-BFGS-B", options={"maxiter": 200, "ftol": 1e-7})

    def _from_means(self, means: Floats) -> Floats:
        return np.concatenate((means.ravel() / 0.01, np.zeros(self.components * (self.weeks + 3) + 2)))

    def _usual_ratio(self) -> float:
        return float(np.nanmedian(self.ratio)) if np.isfinite(self.ratio).any() else 0.0

    def cost(self, x: Floats) -> tuple[float, Floats]:
        means, swings, logits, log_sds, night, slope = self.unpack(x)
        sds, shares = USUAL_SD[:, None, None] * np.exp(log_sds), _softmax(logits[:, None] + swings)
        has_ratio = np.isfinite(self.ratio)
        z = _standardised(self.speed - night * self.at_night, self.ratio, means[..., self.week], sds, slope)
        p, density = _posterior(shares[:, self.week], z, sds, has_ratio, self.stray)

        starts = np.searchsorted(self.week, np.arange(self.weeks))
        pull = p * z / sds
        pull[0] -= slope * pull[1]
        counts = np.add.reduceat(p, starts, axis=1)
        by_share = counts - shares * counts.sum(axis=0)
        by_sd = (p * z**2).sum(axis=2) - np.stack((p.sum(axis=1), p @ has_ratio))
        by_means = np.add.reduceat(pull, starts, axis=2)

        change_prior, by_change = _student(np.diff(means, axis=2), WEEKLY_CHANGE[:, None, None])
        by_means[..., 1:] += by_change
        by_means[..., :-1] -= by_change
        swing_prior, by_swing = _student(swings, 0.1)
        unlike = log_sds - log_sds.mean(axis=1, keepdims=True)
        normal = ((logits, SHARE_SD), (log_sds, 0.5), (unlike, UNLIKE_SD), (night, 0.1), (slope, 1.0))
        normal_prior = -sum(np.sum(np.square(value / sd)) for value, sd in normal) / 2
        by_logit, by_size, by_unlike, by_night, by_slope = (-value / sd**2 for value, sd in normal)
        gradient = (
            by_means.ravel() * 0.01,
            (by_share + by_swing).ravel() * 0.1,
            (by_share.sum(axis=1) + by_logit) * 0.03,
            (by_sd.ravel() + np.ravel(by_size + by_unlike)) * 0.03,
            [(pull[0].sum(axis=0) @ self.at_night + by_night) * 0.006],
            [(np.sum(pull[1] * z[0] * sds[0]) + by_slope) * 0.03],
        )
        total = np.log(density).sum() + change_prior + swing_prior + normal_prior
        return -float(total), -np.concatenate(gradient)


def _softmax(logits: Floats) -> Floats:
    raised = np.exp(logits - logits.max(axis=0))
    shares: Floats = raised / raised.sum(axis=0)
    return shares


def _student(values: Floats, scale: Any) -> tuple[float, Floats]:
    """The log density of Student's t with two degrees of freedom, and its gradient."""
    width = 2 * scale**2
    return -1.5 * float(np.log1p(values**2 / width).sum()), -3 * values / (width + values**2)


def fit_weeks(walks: Walks, week: Ints, components: int) -> dict[int, Mixture]:
    """The most probable mixture for each week; spreads and usual shares are common to all the weeks."""
    weeks, number = np.unique(week, return_inverse=True)
    ratio = log_ratio(walks)
    has_steps = np.isfinite(ratio).sum() >= max(FEWEST_WITH_STEPS, len(walks) / 4)
    ratio = ratio if has_steps else np.full(len(walks), np.nan)
    fit = _Fit(
        walks.speed_mps, ratio, walks.at_night.astype(float), _stray_density(walks), number, components
    )
    starts = [fit.start(feature) for feature in range(1 + has_steps)]
    best = min(map(fit.climb, starts), key=lambda each: each.fun)
    if (crossed := fit.crossed(best.x)) is not None:
        best = min(best, fit.climb(crossed), key=lambda each: each.fun)
    means, swings, logits, log_sds, night, slope = fit.unpack(best.x)
    shares, sds = _softmax(logits[:, None] + swings), (USUAL_SD * np.exp(log_sds[..., 0].T)).tolist()
    ratio_slope = float(slope) if has_steps else None
    return {
        week: Mixture(shares[:, at].tolist(), means[..., at].T.tolist(), sds, float(night), ratio_slope)
        for at, week in enumerate(weeks.tolist())
    }

"""Whose walk, in a shared home."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import check_grad

from homegait.trends import figures, mixture, naming
from homegait.trends.cohorts import course_mps
from homegait.trends.periods import add_label, add_period
from support.households import CALM, add_walks, alerts, assess, at, lived, mean_mps, on, refresh, settle
from support.hub import column, rows

REASONS = "SELECT DISTINCT unassigned_reason FROM research.residents"
OVERLAPPING = replace(CALM, walks_a_day=(10, 16), walk_sd_mps=(0.09, 0.09), day_sd_mps=0.015)


@pytest.fixture
async def couple(engine):
    await settle(engine, ("r001", "r002"), ("hall", "kitchen"))


async def add_couple(engine, days=42, speeds_mps=(1.0, 0.7), walk_ratios=(None, None), first=0, **where):
    for seed, (speed_mps, walk_ratio) in enumerate(zip(speeds_mps, walk_ratios, strict=True)):
        await add_walks(
            engine, lived(days, speed_mps, seed=seed, first=first, walk_ratio=walk_ratio), **where
        )


async def means_mps(engine, first_day=0, end_day=42):
    return [await mean_mps(engine, resident, first_day, end_day) for resident in ("r001", "r002")]


def slowed(trends):
    return [name for name, alert in trends.alerts if alert.change_mps]


@pytest.mark.parametrize("has_steps", [False, True])
def test_monthly_means_of_overlapping_speeds_are_not_biased(has_steps):
    courses = course_mps(120, 1.0), course_mps(120, 0.8)
    errors = figures.monthly_errors_mps(*figures.draw_couple(courses, has_steps, 1, OVERLAPPING))
    assert len(errors) == 8
    assert np.abs(errors).max() < 0.02


@pytest.mark.parametrize(
    ("faster", "slower", "who"),
    [
        (("none",), ("abrupt", 70, -0.12), "r002"),
        (("abrupt", 73, -0.45), ("none",), "r001"),
        (("gradual", 20, -0.35), ("none",), "r001"),
    ],
    ids=["the slower drops", "the faster falls past", "the faster sinks past"],
)
def test_one_residents_decline_is_not_handed_to_the_other(faster, slower, who):
    courses = course_mps(180, 1.05, *faster), course_mps(180, 0.8, *slower)
    trends, truth = figures.draw_couple(courses, False, 2, replace(OVERLAPPING, walk_sd_mps=(0.08, 0.08)))
    assert set(slowed(trends)) == {who}
    steady = {name: walks for name, walks in truth.items() if name != who}
    assert np.abs(figures.monthly_errors_mps(trends, steady)).max() < 0.03


def test_the_fits_gradient_is_that_of_its_cost():
    random = np.random.default_rng(0)
    ratio = np.where(random.random(90) < 0.3, np.nan, random.normal(-1, 0.1, 90))
    nights, weeks = 1.0 * (random.random(90) < 0.2), np.arange(90) // 30
    fit = mixture._Fit(random.normal(0.9, 0.2, 90), ratio, nights, np.full(90, 0.01), weeks, 3)
    x = fit.start(0) + random.normal(0, 1, len(fit.start(0)))
    assert check_grad(lambda x: fit.cost(x)[0], lambda x: fit.cost(x)[1], x, epsilon=1e-6) < 1e-3


async def test_walks_wait_for_an_anchor_and_then_have_a_probability(engine, couple):
    await add_couple(engine)
    await refresh(engine, 42)
    assert await column(engine, REASONS) == [naming.NO_ANCHOR]
    assert await rows(engine, "SELECT DISTINCT resident, resident_probability FROM research.walks") == [
        (None, None)
    ]
    assert await rows(engine, "SELECT max(walks), min(unassigned_walks) > 0 FROM research.daily") == [
        (0, True)
    ]

    await assess(engine, 300, r001=0.9, r002=1.2)
    await refresh(engine, 42)
    assert await column(engine, REASONS) == [None]
    assert await means_mps(engine) == pytest.approx([0.7, 1.0], abs=0.01)
    weighted = "SELECT sum(probability * speed_mps) / sum(probability) FROM research.walk_residents"
    found = await column(engine, f"{weighted} GROUP BY resident ORDER BY resident")
    assert found == pytest.approx([0.7, 1.0], abs=0.01)

    for day in (42, 43):
        await add_walks(engine, [(at(day, 9), 1.02)])
        await refresh(engine, day)
        await add_walks(engine, [(at(day, 10), 0.69)])
        await refresh(engine, day)
    newest = """SELECT resident FROM research.walks WHERE day >= :day AND resident_probability > 0.9
                ORDER BY started_at"""
    assert await column(engine, newest, day=on(42)) == ["r002", "r001"] * 2
    counts = "SELECT (SELECT count(*) FROM walks) - (SELECT count(*) FROM research.walks)"
    assert await column(engine, counts) == [0]


async def test_a_few_labelled_walks_of_one_resident_name_both(engine, couple):
    await add_couple(engine)
    await add_walks(engine, [(at(3, 3 + minute / 60), 0.72) for minute in range(4)])
    async with engine.begin() as connection:
        await add_label(connection, "h001", "r002", at(3, 3), at(3, 3.1))
    await refresh(engine, 42)
    assert await means_mps(engine) == pytest.approx([1.0, 0.7], abs=0.01)
    labelled = "SELECT DISTINCT resident, resident_probability FROM research.walks WHERE speed_mps = 0.72"
    assert await rows(engine, labelled) == [("r002", 1)]


async def test_an_absence_leaves_the_other_alone_and_a_pause_does_not(engine, couple):
    await add_couple(engine)
    await add_walks(engine, lived(5, 0.7, seed=5, first=42))
    async with engine.begin() as connection:
        await add_period(connection, "h001", "absence", on(42), None, "r001")
        await add_period(connection, "h001", "pause", on(7), on(13), "r002")
    await refresh(engine, 47)
    assert await means_mps(engine) == pytest.approx([1.0, 0.7], abs=0.01)
    assert await means_mps(engine, 7, 14) == [pytest.approx(1.0, abs=0.02), None]
    assert await means_mps(engine, 42, 47) == [None, pytest.approx(0.7, abs=0.02)]


@pytest.mark.parametrize(("walk_ratios", "reason"), [((None, None), naming.TOO_ALIKE), ((0.4, 0.27), None)])
async def test_like_speeds_are_told_apart_only_by_their_steps(engine, couple, walk_ratios, reason):
    await add_couple(engine, speeds_mps=(0.9, 0.8), walk_ratios=walk_ratios)
    await assess(engine, r001=1.15, r002=0.9)
    await refresh(engine, 42)
    assert await column(engine, REASONS) == [reason]
    assert await means_mps(engine) == ([None, None] if reason else pytest.approx([0.9, 0.8], abs=0.01))


async def test_a_second_sensor_learns_who_is_who_from_the_first(engine, couple):
    await add_couple(engine)
    await add_couple(engine, 42, (0.75, 0.45), first=28, sensor="kitchen")
    async with engine.begin() as connection:
        await add_label(connection, "h001", "r002", at(-1), at(-1, 23))
    await add_walks(engine, [(at(-1, hour), 0.7) for hour in range(9, 15)])
    await refresh(engine, 70)
    assert await means_mps(engine, 42, 70) == pytest.approx([1.0, 0.7], abs=0.02)
    assert await alerts(engine) == []


async def test_a_couple_who_become_alike_raise_an_alert_of_their_own(engine, couple):
    await add_walks(engine, lived(90, 1.0, "abrupt", 56, -0.27) + lived(90, 0.7, seed=1))
    await assess(engine, r001=1.2, r002=0.9)
    await refresh(engine, 90)
    assert [alert[:4] for alert in await alerts(engine)] == [(None, "not-told-apart", 65, 56)]

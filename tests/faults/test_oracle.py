"""The suite's judges must be able to fail."""

from dataclasses import replace

import pytest

from faults import records
from faults.oracle import DAY_S, History, Span, Walk, judge
from faults.plan import Plan
from support.hub import batches_of, deliver, execute, register

START_S = 1_800_000_000
WALKS = [Walk(START_S + at_s, START_S + at_s + 2, 0.9, "forward") for at_s in range(10, 200, 20)]
UNPLUGGED = [(START_S + 65, START_S + 80)]  # over WALKS[3]
WITHOUT_ONE = WALKS[:3] + WALKS[4:]


def spans(*edges_s):
    """Watching and not, in turn."""
    periods = zip((0, *edges_s), (*edges_s, 200), strict=True)
    return [
        Span(START_S + start_s, START_S + end_s, "device unplugged" if number % 2 else None)
        for number, (start_s, end_s) in enumerate(periods)
    ]


def problems(stored, coverage, **history):
    verdict = judge(WALKS, stored, coverage, History(**history), START_S, START_S + 200)
    return [problem.partition(":")[0] for problem in verdict.problems]


def with_fourth(**changes):
    return [*WITHOUT_ONE, replace(WALKS[3], **changes)]


def test_the_same_walks_pass():
    assert problems(WALKS, spans()) == []


def test_a_bounded_loss_that_is_shown_as_a_gap_passes():
    assert problems(WITHOUT_ONE, spans(64, 82), blind=UNPLUGGED, at_risk=UNPLUGGED) == []


@pytest.mark.parametrize(
    ("stored", "problem"),
    [
        ([*WALKS, WALKS[3].later(0.001)], "doubled walk"),
        (WITHOUT_ONE, "missing walk, with no gap shown"),
        (with_fourth(speed_mps=0.93), "altered walk"),
        (with_fourth(direction="backward"), "altered walk"),
        ([*WALKS, WALKS[3].later(7)], "wrong walk"),
    ],
)
def test_other_walks_fail(stored, problem):
    assert problems(stored, spans()) == [problem]


def test_a_loss_without_a_gap_fails():
    assert problems(WITHOUT_ONE, spans(), blind=UNPLUGGED, at_risk=UNPLUGGED) == [
        "missing walk, with no gap shown",
        "shown as watched, though it was not",
    ]
    watching = [span for span in spans(64, 82) if span.gap is None]
    assert problems(WITHOUT_ONE, watching, at_risk=UNPLUGGED) == ["neither watched nor shown as a gap"]


def test_a_gap_excuses_no_loss_that_the_faults_do_not_explain():
    beyond = ["missing walk, out of any fault's reach", "a gap beyond the bound"]
    assert problems(WITHOUT_ONE, spans(64, 82)) == beyond
    assert problems(WALKS[:3] + WALKS[6:], spans(64, 115), at_risk=UNPLUGGED) == beyond


def test_a_gap_in_watched_time_fails():
    coverage = [*spans(), spans(64, 82)[1]]
    assert problems(WALKS, coverage, at_risk=UNPLUGGED) == ["shown both as watched and as a gap"]


def test_yesterdays_time_passes_only_if_it_is_flagged_and_the_clock_was_never_set():
    yesterday = WALKS[3].later(-DAY_S)
    flagged = [*WITHOUT_ONE, replace(yesterday, is_flagged=True)]
    assert problems(flagged, spans(), never_synced=UNPLUGGED) == []
    assert problems(flagged, spans()) == ["flagged walk, though its clock was set"]
    assert "wrong walk" in problems([*WITHOUT_ONE, yesterday], spans(), never_synced=UNPLUGGED)


@pytest.mark.parametrize(
    "change", ["walks SET speed_mps = speed_mps + 1e-12", "steps SET strike_after_s = strike_after_s + 1e-9"]
)
async def test_a_walk_must_equal_its_twin_to_the_last_digit(engine, change):
    for home in ("h001", f"{records.TWIN}h001"):
        await register(engine, "mat", home)
    await deliver(engine, batches_of("mat"))
    await records.estimate_twins(engine)
    assert await records.differences_from_twin(engine, "h001", START_S) == []
    await execute(engine, f"UPDATE {change} WHERE home = 'h001'")
    assert len(await records.differences_from_twin(engine, "h001", START_S)) == 2 * 4


def test_the_seed_decides_the_plan():
    assert Plan(1, 50).rounds == Plan(1, 50).rounds != Plan(2, 50).rounds

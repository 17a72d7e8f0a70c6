"""Scores the trends on simulated cohorts and couples: python -m homegait.trends.figures"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np

from homegait.recordings.tables import open_table
from homegait.trends.assignment import separate
from homegait.trends.cohorts import Noise, SimulatedWalks, course_mps, simulate_walks
from homegait.trends.compute import Observed, Past, Trends, compute
from homegait.trends.naming import Anchor
from homegait.trends.speed_files import Verdict, judge, judge_file
from homegait.trends.walks import MEASURED, Floats, Occupancy, Span, Walks

DAYS, MONTH_DAYS = 182, 30
FIRST_DAY = 739_621  # a Monday
COUPLE = ("r001", "r002")

USUAL = Noise()
COHORTS = {
    "usual": USUAL,
    "quiet": replace(USUAL, walk_sd_mps=(0.05, 0.09), day_sd_mps=0.01, drift_sd_mps=0.01),
    "noisy sensor": replace(USUAL, walk_sd_mps=(0.12, 0.16), tail_freedom=4),
    "few walks": replace(USUAL, walks_a_day=(3, 8)),
    "many walks": replace(USUAL, walks_a_day=(30, 60)),
    "uneven days": replace(USUAL, day_sd_mps=0.03, weekend_sd_mps=0.03),
    "bad days, visitors": replace(USUAL, bad_day_share=0.06, stray_share=0.08, absences_a_year=10),
    "slow drift": replace(USUAL, drift_sd_mps=0.02, drift_kept_a_day=0.9),
}


@dataclass(frozen=True, slots=True)
class Case:
    change: str
    onset: int
    verdict: Verdict


@dataclass(frozen=True, slots=True)
class Score:
    false_alerts_a_year: float
    abrupt_median_days: float
    abrupt_found_in_21_days: float
    gradual_median_days: float
    repeated: float  # the share of changes that raised a second alert


def draw_cohort(noise: Noise, residents: int, seed: int) -> list[Case]:
    """Three in five do not change; the others slow by 0.10 m/s, at once or every 90 days."""
    random, cases = np.random.default_rng(seed), []
    for number in range(residents):
        change = ("none", "abrupt", "none", "gradual", "none")[number % 5]
        onset = int(random.integers(50, 150 if change == "abrupt" else 90))
        walks = simulate_walks(course_mps(DAYS, random.uniform(0.55, 1.15), change, onset), noise, random)
        cases.append(Case(change, FIRST_DAY + onset, judge(FIRST_DAY + walks.day, walks.speed_mps)))
    return cases


def score(cases: Sequence[Case]) -> Score:
    """A change whose first alert comes before its onset counts as never found."""
    delays: dict[str, list[float]] = {"abrupt": [], "gradual": []}
    false_alerts = steady_days = repeated = 0
    for case in cases:
        raised = [alert.raised_on for alert in case.verdict.alerts if (alert.change_mps or 0) < 0]
        if case.change == "none":
            false_alerts, steady_days = false_alerts + len(raised), steady_days + case.verdict.days
        else:
            delays[case.change].append(
                raised[0] - case.onset if raised and raised[0] >= case.onset else np.inf
            )
            repeated += sum(day >= case.onset for day in raised) > 1
    return Score(
        false_alerts / steady_days * 365.25,
        float(np.median(delays["abrupt"])),
        float(np.mean(np.array(delays["abrupt"]) <= 21)),
        float(np.median(delays["gradual"])),
        repeated / (len(delays["abrupt"]) + len(delays["gradual"])),
    )


def draw_couple(
    courses: Sequence[Floats], has_steps: bool, seed: int, noise: Noise = USUAL
) -> tuple[Trends, dict[str, SimulatedWalks]]:
    """Two residents pass one sensor. A clinic speed for each, with its own error, is all that names them."""
    random = np.random.default_rng(seed)
    own = [simulate_walks(course, noise, random, random.uniform(0.27, 0.39)) for course in courses]
    day, hour, *measures = (
        np.concatenate([getattr(each, name) for each in own])
        for name in ("day", "hour", *MEASURED[: 3 if has_steps else 1])
    )
    values = np.full((len(day), len(MEASURED)), np.nan)
    values[:, : len(measures)] = np.transpose(measures)
    placement, label = np.full(len(day), "hall/default"), np.full(len(day), "")
    walks = Walks(np.arange(len(day)), FIRST_DAY + day, (hour < 6) | (hour >= 22), placement, label, values)
    walks, occupancy = walks[np.lexsort((hour, day))], Occupancy((Span(1, COUPLE, COUPLE),))
    anchors = [
        Anchor(name, FIRST_DAY, course[0] + random.normal(0.15, 0.04))
        for name, course in zip(COUPLE, courses, strict=True)
    ]
    observed = Observed(occupancy, walks, {}, FIRST_DAY + len(courses[0]))
    trends = compute(observed, separate(walks, occupancy, anchors, 1, {}), Past(), 1, 1)
    return trends, dict(zip(COUPLE, own, strict=True))


def monthly_errors_mps(trends: Trends, truth: Mapping[str, SimulatedWalks]) -> list[float]:
    """Against the resident's own walks on the days that were assigned, for each month with seven of those."""
    errors = []
    for resident, own in truth.items():
        rows = [row for row in trends.days if row["resident"] == resident and row["walks"]]
        for month in range((own.day[-1] + 1) // MONTH_DAYS):
            days = [row for row in rows if (row["day"].toordinal() - FIRST_DAY) // MONTH_DAYS == month]
            is_own = np.isin(FIRST_DAY + own.day, [row["day"].toordinal() for row in days]) & ~own.is_stray
            if len(days) >= 7:
                found = np.average(
                    [row["speed_mean_mps"] for row in days], weights=[row["walks"] for row in days]
                )
                errors.append(float(found - own.speed_mps[is_own].mean()))
    return errors


EVEN = replace(USUAL, walk_sd_mps=(0.1, 0.1), stray_share=0, bad_day_share=0)
EQUAL = replace(EVEN, walks_a_day=(10, 10), absences_a_year=0)
COUPLES = {
    "0.2 apart, equal": (EQUAL, course_mps(DAYS, 1.0), course_mps(DAYS, 0.8)),
    "0.2 apart, even": (EVEN, course_mps(DAYS, 1.0), course_mps(DAYS, 0.8)),
    "0.2 apart": (USUAL, course_mps(DAYS, 1.0), course_mps(DAYS, 0.8)),
    "0.05 apart": (USUAL, course_mps(DAYS, 0.85), course_mps(DAYS, 0.8)),
    "0.2 apart, the slower drops 0.1": (USUAL, course_mps(DAYS, 1.0), course_mps(DAYS, 0.8, "abrupt", 100)),
    "0.2 apart, the faster drops 0.4": (
        USUAL,
        course_mps(DAYS, 1.0, "abrupt", 100, -0.4),
        course_mps(DAYS, 0.8),
    ),
}


def _couples_line(courses: Sequence[Floats], noise: Noise, has_steps: bool, couples: int, seed: int) -> str:
    drawn = [draw_couple(courses, has_steps, seed + number, noise) for number in range(couples)]
    errors = np.abs([error for couple in drawn for error in monthly_errors_mps(*couple)])
    assigned = 1 - np.mean([trends.assignment.is_unassigned.mean() for trends, _ in drawn])
    slowed = [{name for name, alert in trends.alerts if (alert.change_mps or 0) < 0} for trends, _ in drawn]
    alerted = " | ".join(f"{np.mean([name in each for each in slowed]):.0%}" for name in COUPLE)
    accuracy = f"{errors.mean():.3f} | {np.mean(errors <= 0.02):.0%}" if len(errors) else "- | -"
    return f"{'speed and steps' if has_steps else 'speed'} | {assigned:.0%} | {accuracy} | {alerted}"


def _cohort_line(name: str, found: Score) -> str:
    return (
        f"| {name} | {found.false_alerts_a_year:.3f} | {found.abrupt_median_days:g} "
        f"| {found.abrupt_found_in_21_days:.0%} | {found.gradual_median_days:g} | {found.repeated:.0%} |"
    )


def _file_cases(folder: Path) -> list[Case]:
    verdicts, _ = judge_file(folder / "walks.csv.gz", None)
    return [
        Case(row.text("change"), 0 if row.is_empty("onset") else row.day("onset").toordinal(), verdicts[name])
        for row in open_table(folder / "truth.csv", ["resident", "change", "onset"])
        for name in [row.text("resident")]
    ]


@click.command()
@click.option("--residents", default=300, type=click.IntRange(5), show_default=True, help="In each cohort.")
@click.option("--couples", default=10, type=click.IntRange(1), show_default=True, help="Of each sort.")
@click.option("--seed", default=0, type=click.IntRange(0), show_default=True)
@click.option(
    "--cohort",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="Also score this folder's walks.csv.gz against its truth.csv (resident, change, onset).",
)
def main(residents: int, couples: int, seed: int, cohort: Path | None) -> None:
    """Print the accuracy of alerts and of assignment, on simulated residents, as Markdown tables."""
    click.echo("| Cohort | False declines a year | Abrupt: median days | Found in 21 days ", nl=False)
    click.echo("| Gradual: median days | Alerted twice |\n" + "|---" * 6 + "|")
    if cohort:
        click.echo(_cohort_line(cohort.name, score(_file_cases(cohort))))
    for number, (name, noise) in enumerate(COHORTS.items()):
        click.echo(_cohort_line(name, score(draw_cohort(noise, residents, seed * 100 + number))))
    click.echo(
        "\n| Couple | Sensor gives | Walks assigned | Monthly mean error, m/s | Within 0.02 ", nl=False
    )
    click.echo("| Faster alerted | Slower alerted |\n" + "|---" * 7 + "|")
    for name, (noise, *courses) in COUPLES.items():
        for has_steps in (False, True):
            click.echo(f"| {name} | {_couples_line(courses, noise, has_steps, couples, seed * 10_000)} |")


if __name__ == "__main__":
    main()

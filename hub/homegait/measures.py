"""The one table of measures. It gives views their comments, and exports and pages their words."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Measure:
    name: str  # the column's
    unit: str  # UCUM for a quantity, else what the column holds, such as "text" or "date"
    meaning: str

    @property
    def comment(self) -> str:
        return f"[{self.unit}] {self.meaning}"


VIEWS = {
    "walks": "One row a walk, as its sensor measured it.",
    "walk_residents": "One row for each resident whose walk it may be. Weight by probability for a mean.",
    "steps": "One row a step, from the other foot's strike to this foot's.",
    "rejections": "One row for each pass that a sensor saw and refused.",
    "calibrations": "One row for each version of a sensor's calibration.",
    "coverage": "Spans in which a sensor was watching, or is known not to have been. Spans may overlap.",
    "daily": "One row a resident and day with walks or coverage; sensor offsets are removed.",
    "weekly": "One row a resident and week, over its valid days; sensor offsets are removed.",
    "alerts": "One row for each change from a resident's baseline, or silence of a home.",
    "residents": "One row for each stay of a resident in a home.",
    "periods": "Visitors, absences and pauses, which the trends leave out.",
    "separation": "For each week and sensor of a shared home, whether its residents were told apart.",
    "sensor_offsets": "What the trends take off the speeds of each placement of a sensor.",
    "assessments": "One row a clinic test (capacity), beside the speed at home around it (performance).",
}

# A name with a view before it holds for that view alone.
_TABLE = (
    ("home", "text", "The home's pseudonym."),
    ("resident", "text", "The resident's pseudonym."),
    ("walks.resident", "text", "The likeliest walker; null if the walk is unassigned or left out."),
    ("steps.resident", "text", "The likeliest walker; null if the walk is unassigned or left out."),
    ("alerts.resident", "text", "The resident's pseudonym; null if the alert is about the whole home."),
    ("periods.resident", "text", "The resident's pseudonym; null if the period holds for the whole home."),
    ("residents", "text[]", "The residents who shared the home."),
    ("sensor", "text", "The sensor's name within its home."),
    ("study", "text", "The study that the home belongs to."),
    ("timezone", "text", "The home's IANA time zone, in which days and weeks are counted."),
    ("kind", "text", "The kind of sensor: laser, ir-array, mat, pir-line or light-barriers."),
    ("alerts.kind", "text", "abrupt, gradual, no-walks, offline or not-told-apart."),
    ("periods.kind", "text", "visitor, absence or pause."),
    ("walk_id", "id", "The walk's number within its home. Reprocessing gives new numbers."),
    ("rejection_id", "id", "The refused pass's number within its home."),
    ("alert_id", "id", "The alert's number within its home. It outlasts recomputation."),
    ("period_id", "id", "The period's number within its home."),
    ("started_at", "timestamp", "When it began."),
    ("ended_at", "timestamp", "When it ended."),
    ("stored_at", "timestamp", "When the hub stored the walk."),
    ("created_at", "timestamp", "When it was made."),
    ("struck_at", "timestamp", "When the foot landed."),
    ("local_time", "local time", "The start on the home's wall clock."),
    ("day", "date", "The day in the home's time zone."),
    ("week", "date", "The week's Monday in the home's time zone."),
    ("first_day", "date", "The first day, included; null if open."),
    ("last_day", "date", "The last day, included; null if open."),
    ("speed_mps", "m/s", "Walking speed."),
    ("assessments.speed_mps", "m/s", "Walking speed in the test; null for a Timed Up and Go."),
    ("speed_se_mps", "m/s", "Standard error of the speed."),
    ("direction", "text", "forward or backward along the sensor's axis."),
    ("distance_m", "m", "Distance over which the speed was measured."),
    ("step_length_m", "m", "Step length, or its mean; null if not measured."),
    ("step_time_s", "s", "Step time, or its mean; null if not measured."),
    ("cadence_steps_per_min", "/min", "Steps a minute: 60 over the step time."),
    ("stance_time_s", "s", "Time that a foot is on the floor, or its mean; null if not measured."),
    ("swing_time_s", "s", "Time that a foot is in the air, or its mean; null if not measured."),
    ("double_support_time_s", "s", "Time with both feet on the floor, or its mean; null if not measured."),
    ("step_length_asymmetry_pct", "%", "Left minus right step length, over their mean."),
    ("step_time_asymmetry_pct", "%", "Left minus right step time, over their mean."),
    ("step_number", "count", "The step's place in its walk."),
    ("foot", "text", "left or right; null if not known."),
    ("x_m", "m", "Where the foot landed, along the sensor's x axis."),
    ("y_m", "m", "Where the foot landed, along the sensor's y axis."),
    ("flags", "text[]", "Quality flags, such as with-stop or clock-unsynced."),
    ("method", "text", "The estimator's method."),
    ("method_version", "id", "The version of that method."),
    ("calibration_version", "id", "The version of the sensor's calibration; null if there was none."),
    ("resident_probability", "1", "Probability that the walk is that resident's."),
    ("probability", "1", "Probability that the walk is this resident's."),
    ("left_out", "text", "Why no trend takes it: visitor, absence, pause, no-resident or clock-unsynced."),
    ("reason", "text", "Why the pass gave no walk."),
    ("origin", "text", "learnt from everyday walks, or fitted to timed-walks."),
    ("positions_m", "m", "The sensor positions that the calibration holds for, as JSON."),
    ("parameters", "json", "The calibration's values."),
    ("in_force", "boolean", "Whether new walks use this version."),
    ("watching", "boolean", "Whether the sensor was watching."),
    ("gap", "text", "Why the sensor was not watching; null if it was."),
    ("duration_h", "h", "The span's length."),
    ("clock_synced", "boolean", "False while the times rest on a clock that was not synchronised."),
    ("walks", "count", "The resident's walks; in a shared home, the rounded sum of their probabilities."),
    ("unassigned_walks", "count", "The home's walks that could be given to no resident."),
    ("daily.valid", "boolean", "Whether the day has three walks or more."),
    ("weekly.valid", "boolean", "Whether the week has three valid days; if not, its measures are null."),
    ("valid_days", "count", "Days with three walks or more."),
    ("watched_h", "h", "Time in which at least one of the home's sensors was watching."),
    ("speed_median_mps", "m/s", "Median walking speed."),
    ("speed_mean_mps", "m/s", "Mean walking speed."),
    ("speed_ci_low_mps", "m/s", "Lower end of the mean speed's 95 % confidence interval."),
    ("speed_ci_high_mps", "m/s", "Upper end of the mean speed's 95 % confidence interval."),
    ("speed_iqr_mps", "m/s", "Spread: the interquartile range of the walks' speeds."),
    ("speed_sd_mps", "m/s", "Walk-to-walk variability: the standard deviation of the speeds."),
    ("speed_cv_pct", "%", "Walk-to-walk variability: that standard deviation over the mean."),
    ("baseline_mps", "m/s", "The resident's usual speed, against which a change is judged."),
    ("raised_on", "date", "The first day on which the data up to that day was enough."),
    ("onset", "date", "The day on which the change most likely began."),
    ("change_mps", "m/s", "Change from the baseline when raised; negative is slower."),
    ("change_ci_low_mps", "m/s", "Lower end of the change's 95 % interval."),
    ("change_ci_high_mps", "m/s", "Upper end of the change's 95 % interval."),
    ("acknowledged_at", "timestamp", "When the alert was acknowledged; null if it is open."),
    ("acknowledged_by", "text", "Who acknowledged it."),
    ("withdrawn_at", "timestamp", "When corrected data ceased to support this acknowledged alert."),
    ("note", "text", "A remark by the study team."),
    ("unassigned_reason", "text", "Why the residents cannot be told apart; null if they can."),
    ("residents.unassigned_reason", "text", "Why the residents were not told apart in the latest week."),
    ("speed_gap_mps", "m/s", "The smallest difference between two residents' fitted speeds."),
    ("linked_by", "text", "reference, overlap (days shared with another sensor) or bridge (none shared)."),
    ("speed_offset_mps", "m/s", "How much faster this placement reads than the resident's first."),
    ("test", "text", "tug (Timed Up and Go), timed-walk (usual pace), fast-walk or walkway."),
    ("trial", "count", "The repeat of that test on that day."),
    ("duration_s", "s", "The time that the test took."),
    ("home_speed_mps", "m/s", "Median of the daily medians within 14 days of the test; needs three days."),
    ("home_days", "count", "Valid days within 14 days of the test."),
    ("gap_mps", "m/s", "Capacity minus performance: the test's speed minus the speed at home."),
)
MEASURES = {key: Measure(key.rpartition(".")[2], unit, meaning) for key, unit, meaning in _TABLE}


def measure(view: str, column: str) -> Measure:
    return MEASURES.get(f"{view}.{column}") or MEASURES[column]

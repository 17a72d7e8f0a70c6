-- The views that researchers read. Each is a security barrier over `visible_homes`, so that no function in a
-- reader's query sees another study's rows; comparisons of text, dates and times still reach the indexes.

CREATE SCHEMA research;

-- A login with no study sees all. Spelt with OR, the planner would expect one home, and loop over them all.
CREATE VIEW visible_homes AS
SELECT home, timezone, study FROM homes
WHERE coalesce(
    study = (SELECT study FROM readers WHERE login = CAST(session_user AS text)),
    (SELECT study FROM readers WHERE login = CAST(session_user AS text)) IS NULL
);

-- Every walk once, with its resident. In three branches, so that a filter on the resident finds an index.
CREATE VIEW resident_walks AS
WITH placed AS NOT MATERIALIZED (
    SELECT walks.*, sole_resident, counted, left_out AS period
    FROM walks JOIN occupancy ON occupancy.home = walks.home
        AND walks.started_at >= occupancy.started_at AND walks.started_at < occupancy.ended_at
)
SELECT placed.*, sole_resident AS resident, CAST(1 AS float8) AS probability FROM placed
WHERE sole_resident IS NOT NULL
UNION ALL
SELECT placed.*, resident, probability
FROM placed JOIN walk_residents ON walk_residents.home = placed.home AND walk_id = id
WHERE sole_resident IS NULL AND likeliest AND resident = ANY (counted)
UNION ALL
SELECT placed.*, NULL, NULL FROM placed
WHERE sole_resident IS NULL AND NOT EXISTS (
    SELECT FROM walk_residents
    WHERE home = placed.home AND walk_id = id AND likeliest AND resident = ANY (counted)
);

-- In the next three views, an outer join and a test of `timezone` stand for an inner join to `visible_homes`.
-- From an inner join to a union the planner expects one row, and then joins two views row by row.
CREATE VIEW research.walks WITH (security_barrier) AS
SELECT home, sensor, kind, resident, started_at, ended_at, speed_mps, step_length_m, step_time_s, walk.method,
    id AS walk_id, CAST(started_at AT TIME ZONE timezone AS date) AS day,
    started_at AT TIME ZONE timezone AS local_time, probability AS resident_probability,
    coalesce(period, CASE WHEN 'clock-unsynced' = ANY (flags) THEN 'clock-unsynced' END) AS left_out,
    speed_se_mps, direction, distance_m, 60 / nullif(step_time_s, 0) AS cadence_steps_per_min,
    stance_time_s, swing_time_s, double_support_time_s, flags, method_version, walk.calibration_version, stored_at
FROM resident_walks walk LEFT JOIN sensors USING (home, sensor) LEFT JOIN visible_homes USING (home)
WHERE coalesce(timezone <> '', false);

CREATE VIEW research.walk_residents WITH (security_barrier) AS
SELECT home, sensor, id AS walk_id, resident, probability, started_at,
    CAST(started_at AT TIME ZONE timezone AS date) AS day, speed_mps
FROM (
    SELECT walks.home, sensor, id, sole_resident AS resident, CAST(1 AS float8) AS probability,
        walks.started_at, speed_mps
    FROM walks JOIN occupancy ON occupancy.home = walks.home
        AND walks.started_at >= occupancy.started_at AND walks.started_at < occupancy.ended_at
    WHERE sole_resident IS NOT NULL
    UNION ALL
    SELECT walks.home, sensor, id, resident, probability, walks.started_at, speed_mps
    FROM walks JOIN walk_residents ON walk_residents.home = walks.home AND walk_id = id
    JOIN occupancy ON occupancy.home = walks.home
        AND walks.started_at >= occupancy.started_at AND walks.started_at < occupancy.ended_at
    WHERE sole_resident IS NULL AND resident = ANY (counted)
) candidates LEFT JOIN visible_homes USING (home)
WHERE coalesce(timezone <> '', false);

CREATE VIEW research.steps WITH (security_barrier) AS
SELECT walk.home, sensor, resident, walk_id, number AS step_number,
    started_at + strike_after_s * interval '1 second' AS struck_at, foot,
    length_m AS step_length_m, time_s AS step_time_s,
    steps.stance_time_s, steps.swing_time_s, steps.double_support_time_s, x_m, y_m
FROM resident_walks walk LEFT JOIN visible_homes USING (home)
JOIN steps ON steps.home = walk.home AND walk_id = id
WHERE coalesce(timezone <> '', false);

CREATE VIEW research.rejections WITH (security_barrier) AS
SELECT home, sensor, kind, id AS rejection_id, started_at, ended_at, reason, rejections.method, method_version
FROM rejections JOIN sensors USING (home, sensor) JOIN visible_homes USING (home);

CREATE VIEW research.calibrations WITH (security_barrier) AS
SELECT home, sensor, version AS calibration_version, origin, calibrations.method, positions_m, parameters,
    created_at, version IS NOT DISTINCT FROM sensors.calibration_version AS in_force
FROM calibrations JOIN sensors USING (home, sensor) JOIN visible_homes USING (home);

CREATE VIEW research.coverage WITH (security_barrier) AS
SELECT home, sensor, started_at, ended_at, gap IS NULL AS watching, gap,
    CAST(extract(epoch FROM ended_at - started_at) AS float8) / 3600 AS duration_h,
    unsynced_boot IS NULL AS clock_synced
FROM coverage JOIN visible_homes USING (home);

CREATE VIEW research.daily WITH (security_barrier) AS
SELECT home, resident, day, walks, unassigned_walks, valid, watched_h,
    speed_median_mps, speed_mean_mps, speed_ci_low_mps, speed_ci_high_mps, speed_iqr_mps, speed_sd_mps,
    100 * speed_sd_mps / nullif(speed_mean_mps, 0) AS speed_cv_pct, baseline_mps,
    step_length_m, step_time_s, 60 / nullif(step_time_s, 0) AS cadence_steps_per_min,
    stance_time_s, swing_time_s, double_support_time_s, step_length_asymmetry_pct, step_time_asymmetry_pct
FROM resident_days JOIN visible_homes USING (home);

CREATE VIEW research.weekly WITH (security_barrier) AS
SELECT home, resident, week, walks, unassigned_walks, valid_days, valid, watched_h,
    speed_median_mps, speed_mean_mps, speed_ci_low_mps, speed_ci_high_mps, speed_iqr_mps, speed_sd_mps,
    100 * speed_sd_mps / nullif(speed_mean_mps, 0) AS speed_cv_pct,
    step_length_m, step_time_s, 60 / nullif(step_time_s, 0) AS cadence_steps_per_min,
    stance_time_s, swing_time_s, double_support_time_s, step_length_asymmetry_pct, step_time_asymmetry_pct
FROM resident_weeks JOIN visible_homes USING (home);

CREATE VIEW research.alerts WITH (security_barrier) AS
SELECT home, resident, id AS alert_id, kind, raised_on, onset, change_mps, change_ci_low_mps, change_ci_high_mps,
    baseline_mps, acknowledged_at, acknowledged_by, note, withdrawn_at
FROM alerts JOIN visible_homes USING (home)
WHERE withdrawn_at IS NULL OR acknowledged_at IS NOT NULL;

CREATE VIEW research.residents WITH (security_barrier) AS
SELECT home, resident, study, timezone,
    nullif(first_day, '-infinity') AS first_day, nullif(last_day, 'infinity') AS last_day,
    (SELECT unassigned_reason FROM separations
     WHERE home = stays.home AND resident = ANY (residents) AND week <= last_day
     ORDER BY week DESC, unassigned_reason NULLS FIRST LIMIT 1) AS unassigned_reason
FROM stays JOIN visible_homes USING (home);

CREATE VIEW research.periods WITH (security_barrier) AS
SELECT home, resident, id AS period_id, kind, first_day, nullif(last_day, 'infinity') AS last_day, note
FROM periods JOIN visible_homes USING (home);

CREATE VIEW research.separation WITH (security_barrier) AS
SELECT home, sensor, week, residents, unassigned_reason, speed_gap_mps
FROM separations JOIN visible_homes USING (home);

CREATE VIEW research.sensor_offsets WITH (security_barrier) AS
SELECT home, resident, sensor, first_day, linked_by, amount AS speed_offset_mps
FROM sensor_offsets JOIN visible_homes USING (home) WHERE measure = 'speed_mps';

-- A test belongs to the home of the stay that is nearest to it.
CREATE VIEW research.assessments WITH (security_barrier) AS
SELECT home, resident, day, test, trial, duration_s, distance_m, speed_mps, note,
    home_speed_mps, home_days, speed_mps - home_speed_mps AS gap_mps
FROM assessments
CROSS JOIN LATERAL (
    SELECT home FROM stays WHERE resident = assessments.resident
    ORDER BY abs(least(greatest(day, first_day), last_day) - day), first_day LIMIT 1
) stay
JOIN visible_homes USING (home)
CROSS JOIN LATERAL (
    SELECT CAST(count(*) AS integer) AS home_days,
        CASE WHEN count(*) >= 3 THEN percentile_cont(0.5) WITHIN GROUP (ORDER BY speed_median_mps) END
            AS home_speed_mps
    FROM resident_days
    WHERE home = stay.home AND resident = assessments.resident AND valid
        AND day BETWEEN assessments.day - 14 AND assessments.day + 14
) around;

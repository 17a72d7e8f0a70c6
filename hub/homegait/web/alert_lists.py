"""Alerts as the pages list them."""

from homegait.trends.silence import OFFLINE_DAY_H

# A silence that is over stays open until someone acknowledges it, but needs nobody today.
ALERTS = f"""
    SELECT alerts.*, timezone, CASE WHEN change_mps IS NULL THEN (
        SELECT min(day) FROM resident_days WHERE home = alerts.home AND day > raised_on AND (
            walks > 0 OR kind <> 'not-told-apart' AND unassigned_walks > 0
            OR kind = 'offline' AND watched_h >= {OFFLINE_DAY_H})
    ) END AS over_on
    FROM research.alerts JOIN homes USING (home)
"""
OPEN_FIRST = "ORDER BY acknowledged_at IS NOT NULL, raised_on DESC, alert_id"

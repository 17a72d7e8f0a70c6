"""Turns walks into each resident's days, weeks and alerts. A day is the ordinal of a local date."""

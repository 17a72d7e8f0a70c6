"""Compares estimated walks with walks measured by other means."""

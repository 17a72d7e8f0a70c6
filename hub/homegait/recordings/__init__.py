"""Recordings, and the other files that users bring."""

from homegait.recordings.opening import Recording, open_recording
from homegait.recordings.writing import write_recording

__all__ = ["Recording", "open_recording", "write_recording"]

"""Walking speed from a line of passive infrared sensors on the ceiling."""

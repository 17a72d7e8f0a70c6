"""Steps and walking speed from a floor mat with 16 pressure strips."""

"""Pictures of the evidence behind what was found."""

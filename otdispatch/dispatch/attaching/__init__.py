"""Take up a run that is under way."""

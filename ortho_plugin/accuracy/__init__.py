"""Measuring a finished product, whichever program made it. An error is product minus survey, in ground metres."""

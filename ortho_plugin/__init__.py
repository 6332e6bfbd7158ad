"""The Orthophoto engine."""

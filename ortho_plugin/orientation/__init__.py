"""Fitting sensor models to control points, and measuring them against the points."""

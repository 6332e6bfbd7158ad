"""Heights: terrain models, their voids, and the geoid."""

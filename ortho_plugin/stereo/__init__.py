"""Heights from overlapping images, and stereo-orthophotos."""

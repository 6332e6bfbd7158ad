"""The one image matcher: where a point of one image lies in another, to a fraction of a pixel."""

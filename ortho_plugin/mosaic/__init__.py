"""Many images into one: seams, colour, and the tiles that they make."""

"""Speed and memory against other programs, as ratios in one run."""

"""The one rectifier: output cell, height, source position, resample."""

"""Files in and out. Each reader converts its format's pixel origin, angles and units to ours, once."""

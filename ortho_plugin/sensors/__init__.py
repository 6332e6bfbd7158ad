"""Sensor models. Each is two functions, ground to pixel and pixel to ground, and does no input or output."""

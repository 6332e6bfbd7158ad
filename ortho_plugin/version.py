"""The version of the plugin and its engine. metadata.txt carries the same number."""

VERSION = "0.1.0"

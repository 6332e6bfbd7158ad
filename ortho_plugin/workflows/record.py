"""The metadata that says how an output was made. Files are given by name alone, since the output may be passed on."""

from __future__ import annotations

from ..version import VERSION

RECORD_VERSION = 1
SIGNATURE = "ORTHO_TERRAIN_SIGNATURE"
"""The item that tells whether two outputs were made on the same heights."""


def record(**items: str) -> dict[str, str]:
    """With the format's version and the plugin's. Empty items are left out."""
    items = {"FORMAT_VERSION": str(RECORD_VERSION), "SOFTWARE": f"Orthophoto {VERSION}", **items}
    return {f"ORTHO_{key}": value for key, value in items.items() if value}

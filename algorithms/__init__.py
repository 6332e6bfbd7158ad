"""Everything that imports QGIS. An algorithm reads parameters, calls the engine and writes layers."""

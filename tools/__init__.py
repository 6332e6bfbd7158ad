"""Developer tools. None of this is in the plugin's zip."""

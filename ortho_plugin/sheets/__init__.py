"""A mosaic cut into map sheets, by a run that can be resumed and spread over a cluster."""

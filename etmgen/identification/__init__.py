"""From a log to a model, its ranges, and a spec to start from."""

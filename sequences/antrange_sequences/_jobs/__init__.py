"""A recipe on a bench: loading it, checking it and forecasting its run."""

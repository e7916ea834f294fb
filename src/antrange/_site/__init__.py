"""Height scans and test sites."""

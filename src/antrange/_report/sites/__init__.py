"""The outputs of height scans and of site measurements."""

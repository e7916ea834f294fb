"""One analysis for each kind of height scan: a function from plain data to a result."""

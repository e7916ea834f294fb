"""Controllers that are described by a table of their commands."""

"""Going on after a fault, a stop or a wait for a person."""

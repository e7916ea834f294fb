"""From a recipe and a bench to a checked list of steps. Nothing here does I/O with an instrument."""

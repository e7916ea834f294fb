"""Benches, recipes, plans and the sequencer that runs them."""

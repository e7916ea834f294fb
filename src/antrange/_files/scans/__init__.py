"""Traces against distance or height, as other programs save them."""

"""Extrapolation of one pair's coupling to infinite distance."""

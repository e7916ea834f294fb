"""Axes in SI units, with their limits, whatever their controller."""

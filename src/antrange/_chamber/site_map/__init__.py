"""Site attenuation over a grid, measured or predicted, set against theory."""

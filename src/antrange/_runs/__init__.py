"""From the store to the analyses: stored runs as their input, and as programs see them."""

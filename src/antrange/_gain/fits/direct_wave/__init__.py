"""The default fit. `model` says what is fitted, `priors` what is assumed, and `solver` finds the numbers."""

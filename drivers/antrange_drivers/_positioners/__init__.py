"""Motion controllers, and the axes on them."""

"""A room, its absorbers, and the rays between two dipoles in it."""

"""What goes wrong on a real bench, on demand or by a seeded schedule."""

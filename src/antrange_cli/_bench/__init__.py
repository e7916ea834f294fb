"""The commands that work a bench, real or simulated, or prepare for one."""

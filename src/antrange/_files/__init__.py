"""Readers and writers of the files that people and instruments save."""

"""Turns another tool's files into a study."""

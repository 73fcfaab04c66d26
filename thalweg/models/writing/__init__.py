"""Puts parameter values into a model's arguments and files."""

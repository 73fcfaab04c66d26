"""Searches for the front of several objectives."""

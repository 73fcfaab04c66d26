"""Turns an OSTRICH input file into a study."""

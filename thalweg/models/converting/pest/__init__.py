"""Turns a PEST control file into a study."""

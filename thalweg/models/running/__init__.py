"""Runs a model: the copy of its folder, its command or Python process, and the ending of both."""

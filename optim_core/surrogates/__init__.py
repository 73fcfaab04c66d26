"""Cheap stand-ins for the model, fitted to the archive. They are caches, never state."""

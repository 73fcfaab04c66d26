"""Runs the application: in the foreground for `thalweg serve`, or in a thread beside other work."""

from app.server.running import running_server, serve

__all__ = ["running_server", "serve"]

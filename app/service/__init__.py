"""The use cases. Each is a plain, blocking function; `Service` runs them off the event loop."""

"""What runs on the modeller's side: the HTTP client, the worker and the coupling to a model."""

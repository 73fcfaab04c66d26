"""Takes trials from a server, runs a model on them and sends the results back."""

"""The Thalweg server, its dashboard and the `thalweg` command. Nothing here is for import by users."""

"""Ways of reading an archive: how large its errors are, and which parameters matter."""

"""Read the user's layers into a Site."""

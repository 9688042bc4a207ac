"""What a user's function sees and returns."""

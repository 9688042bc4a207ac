"""What is wanted, what is stored, and what is missing."""

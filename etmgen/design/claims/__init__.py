"""What a design guarantees, and in what words."""

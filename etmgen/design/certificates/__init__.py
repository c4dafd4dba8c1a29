"""What a linear rule rests on. Each kind finds its proof, and gives its bounds as numbers."""

"""What a design guarantees. Each kind of claim is a class that holds its figures and words them."""

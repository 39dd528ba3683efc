"""What all of the model rests on: the error for bad input, and the types of the keys that users write."""

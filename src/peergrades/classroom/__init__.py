"""A teacher's files in, and marks out. Nothing of the model, sampler or posterior imports this."""

"""Laws of the disturbance and the input: what they are, how they are named, and their audit."""

"""What the trainers share: examples in bounded memory, features, and gradient steps on all cores."""

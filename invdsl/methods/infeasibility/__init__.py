"""What to say, and what to do, when no plan keeps every rule."""

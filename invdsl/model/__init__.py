"""The modeling language, and the standard model written in it."""

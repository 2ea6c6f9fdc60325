"""Ways to solve a model: a Model in, a Plan out."""

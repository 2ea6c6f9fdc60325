"""Sweeps: a problem with some things changed, solved at every point of a grid."""

"""Measures tiervec, and writes the tables of the docs. README.md describes it."""

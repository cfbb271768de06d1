"""Turns the results of `tiervec run` into figures, verdicts and one page. The program carries these files."""

"""Sums of the loop's responses, which need no V."""

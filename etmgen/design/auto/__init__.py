"""Chooses what a spec leaves to `auto`: the rule, its memory and its lead."""

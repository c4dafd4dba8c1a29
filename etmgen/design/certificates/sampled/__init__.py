"""A V that is searched for, over the whole loop and a set of plants."""

"""The one linear design, and how it is built."""

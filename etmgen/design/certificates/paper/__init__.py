"""The paper's certificate, for the exact model."""

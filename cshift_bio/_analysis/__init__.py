"""What is worked out from a fit, beyond its edges."""

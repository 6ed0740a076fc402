"""Test eigengenes and genes against the samples' traits."""

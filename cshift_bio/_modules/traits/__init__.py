"""The tests of eigengenes and genes against the samples' traits."""

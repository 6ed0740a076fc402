"""The fit of log values, with missing values, ranks and whitening."""

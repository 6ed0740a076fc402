"""The mathematics: arrays in, arrays out. `_shift` is the method itself. Private: use `cshift_bio.fit`."""

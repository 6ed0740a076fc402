"""The mathematics, on arrays. Private: use `cshift_bio.fit` and its neighbours."""

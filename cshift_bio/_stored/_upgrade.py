"""Complete the records of release 0.1.0, which named neither their estimator nor their arrays."""

from ._state import Record

_ALWAYS = {"bias": "sample", "variance": "gene", "mean": "gene", "weight": "gene", "slope": "gene"}


def is_complete(record: Record) -> bool:
    return "estimator" in record


def completed(record: Record, *, has_factor: bool) -> Record:
    """In an AnnData, that release kept two of the model's numbers among the diagnostics alone."""
    counts = record["params"]["scale"] == "umi"
    arrays = _ALWAYS | ({"factor": "gene_table"} if has_factor else {"covariance": "pair"})
    if counts:
        arrays |= {"z": "pair", "standard_error": "pair"}
    if "n_samples" not in record:
        diagnostics = record["diagnostics"]
        record = record | {"n_samples": diagnostics["n_samples"], "bias_variance": diagnostics["bias_sd"] ** 2}
    return record | {"estimator": "moments" if counts else "centred", "arrays": arrays}

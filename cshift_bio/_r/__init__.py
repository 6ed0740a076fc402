"""The Python end of the R package cshiftbio."""

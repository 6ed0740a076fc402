library(testthat)
library(cshiftbio)

test_check("cshiftbio")

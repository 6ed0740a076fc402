# Lint all R code. The package must be installed, so that its names are known.
linters <- lintr::linters_with_defaults()
if (!is.null(linters$indentation_linter)) {
    linters$indentation_linter <- lintr::indentation_linter(4)
}
folders <- c("r_wrapper", "benchmarks", "scripts", "vignettes")
files <- list.files(folders, "[.]R(md)?$", recursive = TRUE, full.names = TRUE)
found <- lapply(files, lintr::lint, linters = linters)

# These scripts are sourced together, and so see each other's functions.
shared <- list.files("cshift_bio/bioc/R", full.names = TRUE)
for (file in shared) source(file)
found <- c(found, lapply(shared, lintr::lint, linters = linters))

for (lints in Filter(length, found)) print(lints)
cat(sum(lengths(found)), "lints in", length(found), "files\n")
quit(status = as.integer(sum(lengths(found)) > 0))

# R's help pages as one page of the site, by R's own converter and pandoc.
# Usage: help_as_markdown.R FOLDER PAGE
paths <- commandArgs(trailingOnly = TRUE)

section <- function(file) {
    html <- tempfile()
    tools::Rd2HTML(file, html, outputEncoding = "UTF-8")
    lines <- readLines(html, encoding = "UTF-8")
    lines <- lines[grep("<h2", lines)[1]:length(lines)]
    name <- sub("[.]Rd$", "", basename(file))
    lines[1] <- sub("<h2[^>]*>", paste0("<h2>", name, ": "), lines[1])
    lines <- gsub("<a href=.mailto:[^>]*>[^<]*</a>", "", lines) # a placeholder
    lines <- gsub("<h3>(.*)</h3>", "<p><strong>\\1</strong></p>", lines)
    gsub("<pre><code class='language-R'>", "<pre class='r'><code>", lines)
}

files <- list.files(paths[1], "[.]Rd$", full.names = TRUE)
first <- paste0(c("cshiftbio-package", "cshift", "cshift_modules"), ".Rd")
files <- files[order(match(basename(files), first))]
html <- c("<h1>R</h1>", unlist(lapply(files, section)))
arguments <- c("-f", "html-native_divs", "-t", "gfm", "-o", shQuote(paths[2]))
stopifnot(system2("pandoc", arguments, input = html) == 0)

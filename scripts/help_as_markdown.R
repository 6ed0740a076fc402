# Turn R's help pages into one page of the site, in MyST's Markdown.
# Usage: help_as_markdown.R FOLDER PAGE
#
# FOLDER is the package's man/. PAGE is to lie two folders below the root of the
# project, in docs/generated/. Markup that this script does not know stops it.
paths <- commandArgs(trailingOnly = TRUE)
root <- file.path(paths[1], "..", "..")

# The line breaks and indents of an Rd file mean nothing, and are squeezed out.
# These stand for the ones that Markdown needs, until the page is written.
new_line <- "\001"
space <- "\002"
gap <- strrep(new_line, 2)

tag_of <- function(node) attr(node, "Rd_tag")
tagged <- function(nodes, tag) Filter(function(x) tag_of(x) == tag, nodes)
text_of <- function(node) paste(unlist(node), collapse = "")

files <- list.files(paths[1], "[.]Rd$", full.names = TRUE)
pages <- lapply(files, tools::parse_Rd, encoding = "UTF-8")
names(pages) <- sub("[.]Rd$", "", basename(files))
aliases <- lapply(pages, function(x) vapply(tagged(x, "\\alias"), text_of, ""))
page_of <- stats::setNames(rep(names(pages), lengths(aliases)), unlist(aliases))

prose <- function(nodes) {
    text <- paste(vapply(nodes, markdown, ""), collapse = "")
    text <- gsub("\\s+", " ", gsub("\n\\s*\n", gap, text))
    text <- gsub(paste0(" ?", new_line, " ?"), new_line, text)
    text <- gsub(paste0(new_line, "{3,}"), gap, text)
    trimws(text, whitespace = paste0("[ ", new_line, "]"))
}

bullets <- function(items) {
    indent <- paste0(new_line, space, space)
    items <- paste("-", gsub(new_line, indent, items))
    paste0(gap, paste(items, collapse = new_line), gap)
}

itemized <- function(node) {
    is_item <- vapply(node, tag_of, "") == "\\item"
    number <- cumsum(is_item)
    kept <- number > 0 & !is_item
    bullets(vapply(split(node[kept], number[kept]), prose, ""))
}

described <- function(node) {
    bullets(vapply(tagged(node, "\\item"), function(item) {
        paste0("**`", text_of(item[[1]]), "`**: ", prose(item[[2]]))
    }, ""))
}

# A method is shown as it is called, and code that the checks skip is shown too.
r_code <- function(node) {
    if (identical(tag_of(node), "\\method")) {
        paste0("# For the class ", text_of(node[[2]]), "\n", text_of(node[[1]]))
    } else if (is.list(node)) {
        paste(vapply(node, r_code, ""), collapse = "")
    } else {
        as.character(node)
    }
}

code_block <- function(node) {
    code <- paste0("```r\n", trimws(r_code(node)), "\n```")
    paste0(gap, chartr("\n ", paste0(new_line, space), code), gap)
}

# The path of a page of the manual becomes a link, with that page's title.
manual_link <- function(path) {
    lines <- readLines(file.path(root, path), encoding = "UTF-8")
    title <- sub("^# ", "", grep("^# ", lines, value = TRUE)[1])
    sprintf("[%s](../../%s)", title, path)
}

inline_code <- function(node) {
    text <- text_of(node)
    if (length(tagged(node, "\\link")) > 0) {
        help_link(tagged(node, "\\link")[[1]], paste0("`", text, "`"))
    } else if (grepl("^(docs|vignettes)/.*[.]md$", text)) {
        manual_link(text)
    } else {
        paste0("`", text, "`")
    }
}

# The site has no help of other packages, so links to those stay plain text.
help_link <- function(node, label = prose(node)) {
    option <- attr(node, "Rd_option")
    topic <- sub("^=", "", text_of(if (is.null(option)) node else option))
    if (!topic %in% names(page_of)) {
        return(label)
    }
    sprintf("[%s](#r-%s)", label, page_of[[topic]])
}

doi_link <- function(node) {
    stopifnot(attr(node, "macro") == "\\doi")
    sprintf("[doi:%1$s](https://doi.org/%1$s)", node[2])
}

markdown <- function(node) {
    switch(tag_of(node),
        TEXT = gsub("([][*_<$`\\\\])", "\\\\\\1", node),
        "\\code" = ,
        "\\verb" = inline_code(node),
        "\\link" = help_link(node),
        "\\emph" = paste0("*", prose(node), "*"),
        "\\strong" = paste0("**", prose(node), "**"),
        "\\itemize" = itemized(node),
        "\\describe" = described(node),
        "\\preformatted" = code_block(node),
        USERMACRO = doi_link(node),
        "\\Sexpr" = , # what \doi expands to
        "\\if" = , # the HTML that roxygen puts around a block of code
        COMMENT = "",
        stop("There is no Markdown for ", tag_of(node), " in: ", text_of(node))
    )
}

as_section <- function(name) {
    page <- pages[[name]]
    part <- function(tag, heading = NULL, convert = prose) {
        if (!is.null(heading)) heading <- paste0("**", heading, "**")
        lapply(tagged(page, tag), function(node) c(heading, convert(node)))
    }
    own_sections <- lapply(tagged(page, "\\section"), function(node) {
        c(paste0("**", prose(node[[1]]), "**"), prose(node[[2]]))
    })
    functions <- setdiff(aliases[[name]], c("cshift_fit", "cshiftbio"))
    heading <- paste(sub("-package$", "", functions), collapse = ", ")
    unlist(list(
        sprintf("(r-%s)=\n## %s", name, heading),
        paste0("*", part("\\title"), "*"),
        part("\\description"),
        part("\\usage", "Usage", code_block),
        part("\\arguments", "Arguments", described),
        part("\\details", "Details"),
        part("\\value", "Value"),
        own_sections,
        part("\\references", "References"),
        part("\\seealso", "See also"),
        part("\\examples", "Examples", code_block)
    ))
}

first <- c("cshiftbio-package", "cshift", "cshift_modules")
sections <- lapply(union(first, names(pages)), as_section)
text <- paste(c("# R reference", unlist(sections)), collapse = gap)
text <- gsub(paste0(space, "+", new_line), new_line, text)
text <- gsub(paste0(new_line, "{3,}"), gap, text)
text <- chartr(paste0(new_line, space), "\n ", text)
writeLines(trimws(text), paths[2], useBytes = TRUE)

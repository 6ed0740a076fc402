# Different chips can share a layout, so a definition's name has to agree with
# the arrays' too. Chips of one family differ only in how their names end.

plain_name <- function(name) {
    gsub("[^a-z0-9]", "", tolower(name))
}

# How a name relates to a chip: "same", "sibling" (MG_U74Av2 to MG_U74A),
# "derived" (the chip's name with an unknown ending) or "other".
relation_to <- function(name, chip) {
    known <- c(plain_name(chip), sub("cdf$", "", affy::cleancdfname(chip)))
    # Brainarray drops the version of Gene 1.0 ST chips.
    known <- c(known, sub("stv1$", "st", known))
    # Without extensions, tags after a comma, and a browser's "(1)".
    stem <- sub("[.,][^0-9].*| ?[(].*", "", name)
    plain <- sub("cdf$", "", plain_name(stem))
    # Brainarray's definitions add a species and a source of genes.
    remapped <- paste0(
        "((mamu|[a-z]{2})(entrezg|ens[egt]|refseq|ug|vega[egt]|",
        "gencode[egt]|tair[gt]|mirbase[fg]|orf)[0-9]*)?$"
    )
    version <- paste0("^(v?[0-9]|plus|([a-e]|tag|pm)(v?[0-9]|", remapped, "))")
    added <- substring(plain, nchar(known) + 1)[startsWith(plain, known)]
    lacking <- substring(known, nchar(plain) + 1)[startsWith(known, plain)]
    is_whole <- sub("cdf(gz)?$|rda$", "", plain_name(name)) %in% known
    if (is_whole || any(grepl(paste0("^", remapped), added))) {
        return("same")
    }
    if (nzchar(plain) && any(grepl(version, c(added, lacking)))) {
        return("sibling")
    }
    if (length(added) > 0) "derived" else "other"
}

# `names` end with the one that the definition gives itself, if `holds_name`.
# Naming a file after the chip overrules that one.
check_name <- function(names, holds_name, shown, chip) {
    relations <- vapply(names, relation_to, "", chip = chip)
    own <- names[length(names)]
    doubtful <- holds_name && relations[[length(names)]] == "sibling"
    if (any(relations == "same")) {
        if (doubtful) {
            caution(
                shown, " is named after ", chip, " but calls itself ", own,
                ". If it is that other chip's definition, the values are wrong."
            )
        }
        return(invisible())
    }
    siblings <- rev(names[relations == "sibling"])
    if (length(siblings) > 0 || holds_name && all(relations == "other")) {
        refuse(
            shown, " defines the chip ", c(siblings, own)[1], ", and the ",
            "arrays are ", chip, ". Give that chip's definition as `cdf=`, or ",
            "if this is one, as a file named ", chip, ".CDF or ", chip, ".rda."
        )
    }
    caution(
        shown, " has the layout of ", chip, " but not its name. Check that ",
        "it is that chip's definition, and name the file after the chip."
    )
}

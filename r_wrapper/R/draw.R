# Calls a plotting function. The user's arguments replace ours of the same name.
draw <- function(what, given, ...) {
    ours <- list(...)
    replaced <- names(ours) != "" & names(ours) %in% names(given)
    do.call(what, c(ours[!replaced], given), quote = TRUE)
}

#' Plot a comparison of two groups
#'
#' By default, the figure sets the correlations of one group against those of
#' the other, and colours the pairs that changed. With `genes`, it shows those
#' genes in each group instead.
#'
#' @param x A `cshift_differential`, as [cshift_differential()] returns it.
#' @param top A whole number, which says how many of the largest changes to
#'   colour, among those that pass a false discovery rate of 0.05. The default
#'   is 5,000.
#' @param ... Graphical parameters, such as `cex.axis`, which are passed on for
#'   each panel.
#' @param genes A character vector with the names of genes. Two genes give a
#'   scatter plot of their values in each group. More genes, such as those of a
#'   module, give a heat map of their correlations in each group. The default,
#'   `NULL`, draws the overview of the pairs.
#' @return The function returns `x` invisibly.
#' @seealso [cshift_changed_edges()] lists the pairs that changed.
#' @examples
#' # Genes 1 to 10 are correlated in group b, and not in group a.
#' set.seed(1)
#' x <- matrix(rnorm(100 * 40), 100, dimnames = list(paste0("g", 1:100)))
#' x[1:10, 21:40] <- x[1:10, 21:40] + rep(rnorm(20, sd = 3), each = 10)
#' change <- cshift_differential(x, rep(c("a", "b"), each = 20))
#' plot(change)
#' plot(change, genes = c("g1", "g2"))
#' plot(change, genes = rownames(x)[1:20])
#' @export
plot.cshift_differential <- function(x, top = 5000, ..., genes = NULL) {
    if (is.null(genes)) {
        plot_changed_edges(x, top, ...)
        return(invisible(x))
    }
    view <- ask(x, "view", list(genes = as.character(genes)))
    previous <- graphics::par(mfrow = c(1, 2), pty = "s")
    on.exit(graphics::par(previous))
    for (group in 1:2) {
        if (is.null(view$values)) {
            plot_changed_module(view, group, x$groups[group], ...)
        } else {
            plot_changed_pair(view, group, x$groups[group], genes, ...)
        }
    }
    invisible(x)
}

plot_changed_edges <- function(change, top, ...) {
    cloud <- ask(change, "view")
    shown <- seq_len(min(length(cloud$first), 20000))
    draw(graphics::plot, list(...), cloud$first[shown], cloud$second[shown],
        xlim = c(-1, 1), ylim = c(-1, 1), pch = 16, cex = 0.4, col = "#CCCCCC",
        xlab = paste("Correlation in", change$groups[1]),
        ylab = paste("Correlation in", change$groups[2]), las = 1,
        sub = "Grey: random pairs. Colour: changes that pass an FDR of 0.05."
    )
    graphics::abline(0, 1, col = "#999999")
    passing <- if (any(change$state$q_by_bin <= 0.05)) {
        cshift_changed_edges(change, top = top, fdr = 0.05)
    }
    if (NROW(passing) > 0) {
        kinds <- c(gained = "#D55E00", lost = "#0072B2", reversed = "#009E73")
        graphics::points(passing$correlation_1, passing$correlation_2,
            pch = 16, cex = 0.5, col = kinds[passing$kind]
        )
        graphics::legend("bottom", names(kinds),
            col = kinds, pch = 16, inset = c(0, 1), xpd = NA, horiz = TRUE,
            bty = "n"
        )
    }
}

plot_changed_pair <- function(view, group, name, genes, ...) {
    own <- view$values[, view$in_second == (group == 2), drop = FALSE]
    labels <- paste0(genes, " (", view$unit, ")")
    opacity <- if (ncol(own) > 200) "55" else ""
    draw(graphics::plot, list(...), own[1, ], own[2, ],
        pch = 16, col = paste0(c("#0072B2", "#E69F00")[group], opacity),
        xlab = labels[1], ylab = labels[2], las = 1, bty = "l"
    )
    heading <- sprintf("%s: r = %.2f", name, view$correlations[group])
    graphics::mtext(heading, line = 0.5)
}

plot_changed_module <- function(view, group, name, ...) {
    at <- seq_along(view$genes)
    correlations <- view[[c("first", "second")[group]]]
    draw(graphics::image, list(...), at, at, correlations[, rev(at)],
        zlim = c(-1, 1), col = grDevices::hcl.colors(51, "Blue-Red 3"),
        axes = FALSE, xlab = "", ylab = ""
    )
    if (length(at) <= 45) {
        graphics::axis(1, at, view$genes, FALSE, las = 2, cex.axis = 0.5)
        graphics::axis(2, rev(at), view$genes, FALSE, las = 2, cex.axis = 0.5)
    }
    graphics::mtext(paste(name, "(blue -1, red 1)"), line = 0.5)
}

#' Print and summarise a fit
#'
#' `print()` shows the size of a fit and the standard deviation of its bias.
#' `summary()` says in sentences how large the bias was, how the correlations
#' changed, and whether the data fit the model. Read the summary before you use
#' a fit.
#'
#' @param x A `cshift_fit` from [cshift()], or the summary of one.
#' @param object A `cshift_fit`, as [cshift()] returns it.
#' @param ... Further arguments are ignored.
#' @return `print()` returns `x` invisibly. `summary()` returns a list of class
#'   `summary.cshift_fit`, whose main elements are these:
#' - `text` has the sentences that are printed.
#' - `n_samples` and `n_genes` count what was fitted.
#' - `bias_sd` is the standard deviation of the bias, in log units.
#' - `bias_share` is the variance of the bias, divided by the sum of that
#'   variance and the genes' mean corrected variance.
#' - `mean_correlation_before` and `mean_correlation_after` are the mean
#'   correlation of all pairs, before and after the correction.
#' - `negative_share_before` and `negative_share_after` are the share of the
#'   pairs whose correlation is below -0.3.
#' - `outliers` names the outlying samples.
#' - `model_fits` is `TRUE` if no check found a problem, and `problems` has the
#'   message of each check that found one.
#'
#' The other elements depend on the options of the fit, and
#' `docs/methods/diagnostics.md` lists them all.
#' @seealso [plot.cshift_fit()] draws a fit, and [cshift_report()] writes a page
#'   about it.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' fit <- cshift(x)
#' print(fit)
#' print(summary(fit))
#' summary(fit)$bias_share
#' @name cshift_fit
#' @export
print.cshift_fit <- function(x, ...) {
    check_fit(x)
    if (isTRUE(x[["is_combined"]])) {
        writeLines(strwrap(x$summary[1], exdent = 2))
        return(invisible(x))
    }
    count <- function(values) format(length(values), big.mark = ",")
    writeLines(paste0(
        "C-SHIFT fit: ", count(x$genes), " genes x ", count(x$samples),
        " samples, scale ", x$scale, ", ", count(x$left_out), " left out, ",
        "bias SD ", signif(x$diagnostics$bias_sd, 3)
    ))
    notices <- x[["notices"]]
    writeLines(strwrap(notices$message[notices$code == "copy_number"]))
    invisible(x)
}

#' @rdname cshift_fit
#' @export
summary.cshift_fit <- function(object, ...) {
    check_fit(object)
    structure(
        c(object$diagnostics, list(text = object$summary)),
        class = "summary.cshift_fit"
    )
}

#' @rdname cshift_fit
#' @export
print.summary.cshift_fit <- function(x, ...) {
    writeLines(strwrap(x$text, exdent = 2))
    invisible(x)
}

#' Plot a fit
#'
#' Draws a histogram of the correlations of all pairs of genes, before and after
#' the correction, beside the bias of each sample.
#'
#' @param x A `cshift_fit`, as [cshift()] returns it.
#' @param which A character vector that chooses the panels. It has
#'   `"correlations"`, `"bias"` or, by default, both. Only the panel of the bias
#'   can be drawn without Python. The string `"genome"` instead draws the
#'   strongest edges by the positions of their genes on the chromosomes, before
#'   and after the correction.
#' @param groups A vector with a label for each sample of the fit, by which the
#'   bias is ordered and coloured. The default, `NULL`, draws all samples alike.
#' @param ... Graphical parameters, such as `main` or `cex.axis`, which are
#'   passed to [graphics::plot()] for each panel.
#' @return The function returns `x` invisibly.
#' @seealso [summary.cshift_fit()] describes the fit in words. The figure of the
#'   genome is explained in `docs/tumours.md`.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' fit <- cshift(x)
#' plot(fit)
#' plot(fit, "bias", groups = rep(c("a", "b"), 6))
#' @export
plot.cshift_fit <- function(x, which = c("correlations", "bias"),
                            groups = NULL, ...) {
    check_fit(x)
    if (identical(which, "genome")) {
        return(plot_genome(x, ...))
    }
    if (!all(which %in% c("correlations", "bias"))) {
        fail("`which` takes \"correlations\", \"bias\" or both, or \"genome\".")
    }
    if (!is.null(groups) && length(groups) != length(x$samples)) {
        fail("`groups` needs one label for each of the samples of the fit.")
    }
    if (length(which) == 2) {
        previous <- graphics::par(mfrow = c(1, 2))
        on.exit(graphics::par(previous))
    }
    # Okabe and Ito's colours. Orange and blue are for before and after.
    colours <- unname(grDevices::palette.colors(9))
    if ("correlations" %in% which) plot_correlations(x, colours[c(2, 6)], ...)
    if ("bias" %in% which) plot_bias(x, groups, colours[c(1, 4, 8, 7, 3)], ...)
    invisible(x)
}

plot_correlations <- function(fit, colours, ...) {
    percent <- 100 * call_core("histogram", fit = for_core(fit, data = NULL))
    draw(graphics::plot, list(...), NA,
        xlim = c(-1, 1), ylim = c(0, 1.15 * max(percent)), yaxs = "i",
        xlab = "Correlation", ylab = "Gene pairs (%)", las = 1, bty = "l"
    )
    left <- outer(seq(-1, 0.9, by = 0.1), c(0.006, 0.05), "+")
    graphics::rect(left, 0, left + 0.044, percent,
        col = colours[col(percent)], border = NA
    )
    graphics::legend("topleft", c("Observed", "C-SHIFT"),
        fill = colours, border = NA, bty = "n"
    )
}

plot_genome <- function(fit, ...) {
    view <- call_core("genome", fit = for_core(fit, data = NULL))
    previous <- graphics::par(mfrow = c(1, 2), pty = "s")
    on.exit(graphics::par(previous))
    middles <- view$ends - diff(c(0, view$ends)) / 2
    for (title in names(view$panels)) {
        edges <- view$panels[[title]]
        draw(graphics::plot, list(...),
            c(edges$first, edges$second), c(edges$second, edges$first),
            col = ifelse(edges$is_within, "#D55E00", "grey60"), pch = 16,
            cex = 0.3, main = sub(": ", "\n", title), cex.main = 0.9,
            xaxt = "n", yaxt = "n",
            xlab = "Genes along the chromosomes", ylab = ""
        )
        graphics::abline(h = view$ends, v = view$ends, col = "#00000015")
        for (side in 1:2) {
            graphics::axis(side, middles, view$names, cex.axis = 0.7, las = 1)
        }
    }
    invisible(fit)
}

plot_bias <- function(fit, groups, colours, ...) {
    labels <- factor(if (is.null(groups)) rep(1, length(fit$bias)) else groups)
    labels <- addNA(labels, ifany = TRUE)
    colours <- rep_len(colours, nlevels(labels))
    shapes <- rep_len(c(16, 15, 17), nlevels(labels))
    shown <- order(labels)
    few <- length(shown) <= 24
    draw(graphics::plot, list(...), fit$bias[shown],
        col = colours[labels[shown]], pch = shapes[labels[shown]], las = 1,
        bty = "l", xlab = if (few) "" else "Sample",
        xaxt = if (few) "n" else "s",
        main = if (all(fit$bias == 0)) "No bias was removed", cex.axis = 0.85,
        ylab = paste0("Bias (log", if (fit$scale != "log") 2, " units)")
    )
    if (few) {
        graphics::axis(1, seq_along(shown), strtrim(fit$samples[shown], 12),
            las = 2, cex.axis = 0.7
        )
    }
    graphics::abline(h = 0, col = "grey60")
    if (!is.null(groups)) {
        graphics::legend("bottom", paste(levels(labels)),
            col = colours, pch = shapes, cex = 0.8, inset = c(0, 1), xpd = NA,
            box.col = "grey60", ncol = min(3, nlevels(labels))
        )
    }
}

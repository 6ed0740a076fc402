#' Print, summarise and plot a fit
#'
#' The summary says how large the bias was, what changed and whether the model
#' fits. The plot shows the correlations of all pairs before and after, and
#' each sample's bias. Only the plot of the bias needs no Python.
#'
#' @param x,object The result of [cshift()], or its summary.
#' @param which `"correlations"`, `"bias"` or both; or `"genome"`, for the
#'   strongest edges along the chromosomes, before and after.
#' @param groups A label for each sample, to colour the bias by.
#' @param ... For `plot()`, arguments such as `main` for each panel.
#' @return `summary()` returns the diagnostics, with the sentences as `text`.
#'   The others return `x` invisibly.
#' @examples
#' x <- sweep(matrix(rnorm(200 * 12), 200), 2, rnorm(12), "+")
#' fit <- cshift(x)
#' fit
#' summary(fit)
#' plot(fit, groups = rep(c("a", "b"), 6))
#' @name cshift_fit
NULL

#' @rdname cshift_fit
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

#' @rdname cshift_fit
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

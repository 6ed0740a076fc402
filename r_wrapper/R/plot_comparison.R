#' Plot a comparison of methods
#'
#' Draws the figure of the C-SHIFT paper. Its heat maps set each method's
#' correlations against those of C-SHIFT or the truth, and below them a
#' histogram shows the correlations of all methods. If the comparison was made
#' with gene sets, the default figure shows each method's enrichment instead.
#'
#' @details
#' The figures count all pairs of genes in blocks, and never hold a whole
#' correlation matrix. To draw only some methods, take their rows of the table.
#' If you take columns of the table, it loses the values that were compared, and
#' is plotted as any data frame is.
#'
#' @param x A `cshift_comparison` from [cshift_compare()], or some of its rows.
#' @param ... Graphical parameters, such as `cex.axis`, which are passed on for
#'   each panel.
#' @param which A character vector that chooses the figure. `"density"` draws
#'   the heat maps, each with its distance or error as the title, and
#'   `"histogram"` draws the histogram. `"enrichment"` draws the enrichment, and
#'   cannot be combined with the others. The default, `NULL`, draws the
#'   enrichment if the table has one and `against` is not given, and otherwise
#'   both the heat maps and the histogram.
#' @param against A string that names the method on the horizontal axis of the
#'   heat maps. The default, `NULL`, takes `"truth"` if the comparison has it,
#'   and otherwise `"cshift"`.
#' @return The function returns `x` invisibly.
#' @inherit cshift_compare references
#' @seealso The tutorial `vignettes/paper_in_r.md` shows the figure for real
#'   arrays.
#' @examples
#' set.seed(1)
#' x <- sweep(matrix(rnorm(200 * 12, 1:200 / 20), 200), 2, rnorm(12), "+")
#' rownames(x) <- paste0("g", 1:200)
#' comparison <- cshift_compare(x, c("observed", "cshift", "rank", "quantile"))
#' plot(comparison)
#' plot(comparison[c("observed", "cshift"), ], which = "histogram")
#' plot(comparison["rank", ], which = "density", against = "quantile")
#' @export
plot.cshift_comparison <- function(x, ..., which = NULL, against = NULL) {
    has_enrichment <- "enrichment" %in% names(x)
    if (is.null(which) && is.null(against)) {
        if (has_enrichment) {
            return(plot_enrichment(x, ...))
        }
        if (!can_be_redrawn(x)) {
            return(invisible(plot(as.data.frame(x), ...)))
        }
    }
    if (identical(which, "enrichment")) {
        if (!has_enrichment) fail("The enrichment needs `gene_sets`.")
        return(plot_enrichment(x, ...))
    }
    if (is.null(which)) which <- c("density", "histogram")
    plot_views(comparison_views(x, which, against), ...)
    invisible(x)
}

# Taking columns drops what was compared, and rbind() renames the methods.
can_be_redrawn <- function(x) {
    !is.null(attr(x, "compared")) &&
        all(rownames(x) %in% names(call_core("labels")))
}

# What the core counts for the figures.
comparison_views <- function(x, which, against) {
    if (length(which) == 0 || !all(which %in% c("density", "histogram"))) {
        fail(
            "`which` takes \"density\", \"histogram\" or both, or ",
            "\"enrichment\"."
        )
    }
    if (!can_be_redrawn(x)) {
        fail(
            "This table no longer has the values that were compared. Plot the ",
            "result of cshift_compare(), or some of its rows."
        )
    }
    compared <- attr(x, "compared")
    if (identical(against, "loess") && is.null(compared$loess)) {
        compared$loess <- loess_values(compared$fit)
    }
    views <- call_core("comparison_views",
        compared = compared, methods = rownames(x), which = which,
        against = against
    )
    if (length(views$density) == 0 && is.null(views$histogram)) {
        fail("A heat map needs two methods. Name another in `against`.")
    }
    views
}

plot_views <- function(views, ...) {
    maps <- views$density
    if (length(maps) == 0) {
        return(plot_histogram(views$histogram, ...))
    }
    previous <- graphics::par(c("mfrow", "cex", "mar", "mgp", "pty", "tcl"))
    on.exit(graphics::par(previous))
    side <- lay_out_maps(length(maps), !is.null(views$histogram))
    # The maps share one logarithmic scale, from one pair to the most.
    top <- log10(max(10, vapply(maps, function(map) max(map$counts), 0)))
    colours <- rev(grDevices::hcl.colors(64, "Cividis"))
    graphics::par(mar = c(3.2, 3.4, 1.8, 0.6), mgp = c(2.2, 0.5, 0))
    graphics::par(pty = "s", tcl = -0.3)
    for (map in maps) plot_density(map, side, top, colours, ...)
    graphics::par(mar = c(3.2, 0.6, 1.8, 0), pty = "m")
    plot_colour_bar(top, colours)
    if (!is.null(views$histogram)) {
        graphics::par(mar = c(3.2, 3.4, 0.6, 1))
        plot_histogram(views$histogram, ...)
    }
}

# The maps fill rows, with the colour bar at their right and the bars below.
# This returns the inches that each map has, with its margins.
lay_out_maps <- function(count, with_histogram) {
    # Take the most columns that leave the maps nearly their largest size.
    inches <- graphics::par("din") * c(0.9, if (with_histogram) 2 / 3 else 1)
    columns <- seq_len(count)
    sides <- pmin(inches[1] / columns, inches[2] / ceiling(count / columns))
    across <- max(which(sides >= 0.9 * max(sides)))
    down <- ceiling(count / across)
    cells <- c(seq_len(count), rep(0, across * down - count))
    grid <- cbind(matrix(cells, down, byrow = TRUE), count + 1)
    heights <- rep(sides[across], down)
    if (with_histogram) {
        grid <- rbind(grid, count + 2)
        heights <- c(heights, graphics::par("din")[2] - sum(heights))
    }
    # The text grows with the maps, and the colour bar's room with the text.
    size <- min(max(0.35 * sides[across], 0.5), 0.9)
    graphics::layout(grid, c(rep(1, across), graphics::lcm(3 * size)), heights)
    graphics::par(cex = size)
    sides[across]
}

plot_density <- function(map, side, top, colours, ...) {
    edges <- seq(-1, 1, length.out = nrow(map$counts) + 1)
    # The core's (x, y) counts arrive transposed. Empty cells stay white.
    shades <- log10(t(replace(map$counts, map$counts == 0, NA)))
    raster <- grDevices::dev.capabilities("rasterImage")$rasterImage
    # A name that is too long for its map does without the word before it.
    fitting <- function(label) {
        is_long <- graphics::strwidth(label, "inches") > 0.8 * side
        if (is_long) sub("^Correlation: ", "", label) else label
    }
    draw(graphics::image, list(...), edges, edges, shades,
        zlim = c(0, top), col = colours, useRaster = identical(raster, "yes"),
        xlab = fitting(map$x_label), ylab = fitting(map$y_label), las = 1,
        main = map$title, font.main = 1, cex.main = 1.1
    )
    graphics::abline(0, 1, col = "#D55E00", lty = 2)
    graphics::box()
}

plot_colour_bar <- function(top, colours) {
    graphics::plot.new()
    graphics::plot.window(c(0, 1), c(-0.25, 1.25) * top, xaxs = "i")
    steps <- seq(0, top, length.out = length(colours) + 1)
    # Each step reaches the top, so that no seams show between them.
    graphics::rect(0, steps[-length(steps)], 0.16, top,
        col = colours, border = NA
    )
    powers <- seq(0, floor(top))
    labels <- formatC(10^powers, format = "d", big.mark = ",")
    graphics::text(0.2, powers, labels, adj = 0, cex = 0.9, xpd = NA)
    graphics::text(0, top, "Gene pairs", adj = c(0, -1.2), xpd = NA)
}

plot_histogram <- function(view, ...) {
    percent <- view$percent
    graphics::plot.new()
    graphics::plot.window(c(-1, 1), c(0, 1), yaxs = "i")
    # The legend gets as many columns as fit, and the room above the bars.
    key <- function(columns, plot) {
        graphics::legend("top", view$labels,
            fill = view$colours, border = NA, bty = "n", ncol = columns,
            x.intersp = 0.5, plot = plot
        )$rect
    }
    fits <- function(columns) key(columns, FALSE)$w <= 2.1
    columns <- max(1, Filter(fits, seq_along(view$labels)))
    room <- max(1 - key(columns, FALSE)$h, 0.4)
    graphics::par(new = TRUE)
    draw(graphics::plot, list(...), NA,
        xlim = c(-1, 1), ylim = c(0, max(percent) / room), yaxs = "i",
        xlab = "Correlation", ylab = "Gene pairs (%)", las = 1, bty = "l"
    )
    starts <- seq(-1, 0.9, by = 0.1)
    if (view$as_lines) {
        graphics::matlines(starts + 0.05, percent,
            col = view$colours, lty = 1, lwd = 1.5
        )
    } else {
        width <- 0.088 / ncol(percent)
        left <- starts + 0.006 + width * (col(percent) - 1)
        graphics::rect(left, 0, left + width, percent,
            col = view$colours[col(percent)], border = NA
        )
    }
    key(columns, TRUE)
}

plot_enrichment <- function(x, ...) {
    x <- x[order(x$enrichment), ]
    rows <- seq_len(nrow(x))
    ours <- rownames(x) %in% c("cshift", "whitened", "unwhitened")
    colours <- ifelse(ours, "#0072B2", "grey45")
    previous <- graphics::par(mar = c(4.5, 12, 2, 1))
    on.exit(graphics::par(previous))
    draw(graphics::plot, list(...), x$enrichment, rows,
        xlim = c(0, max(x$enrichment_high, 1, na.rm = TRUE)), yaxt = "n",
        col = colours, pch = 16, bty = "l", ylab = "",
        xlab = "Known pairs among the top edges (times chance)"
    )
    graphics::segments(x$enrichment_low, rows, x$enrichment_high, col = colours)
    graphics::axis(2, rows, unlist(call_core("labels"))[rownames(x)], las = 1)
    graphics::abline(v = 1, col = "grey60", lty = 2)
    invisible(x)
}

# A scene of the core as a ggplot. cshift_bio/_figures/_scene.py describes it.
as_ggplot <- function(scene) {
    # R's usual PDF device has no ellipsis.
    dots <- function(text) gsub("\u2026", "...", text, fixed = TRUE)
    scene <- rapply(scene, dots, "character", how = "replace")
    figure <- ggplot2::ggplot(mapping = columns(x = "x", y = "y")) +
        tile_layers(scene) + mark_layers(scene) + legend_layers(scene) +
        ggplot2::scale_colour_identity() + ggplot2::scale_size_identity() +
        scene_axes(scene) + scene_theme(scene) + scene_panels(scene)
    structure(figure, inches = scene$size)
}

scene_panels <- function(scene) {
    if (is.null(scene[["panels"]])) {
        return(NULL)
    }
    title_of <- function(panel) scene$panels[as.integer(panel) + 1]
    list(
        ggplot2::facet_wrap("panel",
            ncol = scene$panels_in_a_row, scales = "free",
            labeller = ggplot2::as_labeller(title_of)
        ),
        ggplot2::theme(
            strip.background = ggplot2::element_blank(),
            strip.text = ggplot2::element_text(size = font_size + 1)
        )
    )
}

font_size <- 7
points_a_mm <- 72.27 / 25.4

# Aesthetics by the names of columns.
columns <- function(...) do.call(ggplot2::aes, lapply(list(...), as.name))

tile_layers <- function(scene) {
    if (is.null(scene$tiles)) {
        return(NULL)
    }
    tiles <- data.frame(
        x = c(row(scene$tiles)) - 1, y = c(col(scene$tiles)) - 1,
        value = c(scene$tiles)
    )
    limits <- c(-1, 1) * scene$tile_limit
    geom <- if (nrow(tiles) > 2000) ggplot2::geom_raster else ggplot2::geom_tile
    list(
        geom(columns(fill = "value"), tiles),
        ggplot2::scale_fill_gradientn(
            name = scene$tile_label,
            colours = rev(grDevices::hcl.colors(11, "RdBu")),
            limits = limits, breaks = c(limits[1], 0, limits[2]),
            na.value = "#999999"
        )
    )
}

mark_layers <- function(scene) {
    patches <- scene$patches
    points <- scene$points
    if (!is.null(points)) points$size <- points$size / points_a_mm
    list(
        if (!is.null(patches)) {
            ggplot2::geom_tile(columns(width = "width"), patches,
                fill = patches$colour, height = 0.9
            )
        },
        if (!is.null(scene$lines)) {
            ggplot2::geom_path(
                columns(group = "line", colour = "colour"), scene$lines,
                linewidth = scene$lines$width / 2
            )
        },
        if (!is.null(points)) {
            ggplot2::geom_point(
                columns(colour = "colour", size = "size"), points,
                shape = 16, stroke = 0.5
            )
        },
        if (!is.null(scene$texts)) text_layer(scene)
    )
}

# Text is made small enough for its room, at the scene's own size.
text_layer <- function(scene) {
    texts <- scene$texts
    beside <- nchar(unlist(strsplit(as.character(scene$y_ticks), "\n")))
    margin <- if (length(beside) > 0) 1 + 0.055 * max(beside) else 0.1
    unit <- 72 * (scene$size[1] - margin) / abs(diff(scene$x_limits))
    longest <- vapply(strsplit(texts$text, "\n"), function(lines) {
        max(nchar(lines), 1)
    }, 0)
    letter <- ifelse(grepl("[A-Z]", texts$text), 0.65, 0.55)
    fitting <- texts$width * unit / (letter * longest)
    size <- pmin(font_size, stats::ave(fitting, texts$width, FUN = min))
    ggplot2::geom_text(
        columns(label = "text", colour = "colour", hjust = "align"), texts,
        size = size / points_a_mm, lineheight = 0.9
    )
}

# Points that are not drawn carry the legend.
legend_layers <- function(scene) {
    keys <- scene[["legend"]]
    if (is.null(keys)) {
        return(NULL)
    }
    keys$key <- factor(seq_len(nrow(keys)))
    keys[c("x", "y")] <- NA_real_
    looks <- list(colour = keys$colour, size = keys$size / points_a_mm)
    list(
        ggplot2::geom_point(columns(shape = "key"), keys, na.rm = TRUE),
        ggplot2::scale_shape_manual(
            name = if (nzchar(scene$legend_title)) scene$legend_title,
            values = rep(16, nrow(keys)), labels = keys$label,
            guide = ggplot2::guide_legend(override.aes = looks)
        )
    )
}

scene_axis <- function(scale, label, ticks, breaks) {
    name <- if (nzchar(label)) label
    if (!is.null(breaks)) {
        return(scale(name, breaks = breaks, expand = c(0, 0)))
    }
    if (is.null(ticks)) {
        return(scale(name))
    }
    scale(name,
        breaks = if (length(ticks) > 0) seq_along(ticks) - 1,
        labels = if (length(ticks) > 0) ticks, expand = c(0, 0),
        guide = ggplot2::guide_axis(check.overlap = TRUE)
    )
}

scene_axes <- function(scene) {
    downward <- !is.null(scene$y_ticks)
    y <- if (downward) ggplot2::scale_y_reverse else ggplot2::scale_y_continuous
    x <- ggplot2::scale_x_continuous
    list(
        scene_axis(x, scene$x_label, scene$x_ticks, scene$x_breaks),
        scene_axis(y, scene$y_label, scene$y_ticks, scene$y_breaks),
        ggplot2::coord_cartesian(scene$x_limits, scene$y_limits, clip = "off"),
        ggplot2::ggtitle(if (nzchar(scene$title)) scene$title)
    )
}

scene_theme <- function(scene) {
    text <- function(...) ggplot2::element_text(colour = "black", ...)
    nothing <- ggplot2::element_blank()
    list(
        ggplot2::theme_classic(font_size + 1),
        ggplot2::theme(
            axis.text = text(size = font_size),
            plot.title = text(size = font_size + 1, hjust = 0.5),
            legend.title = text(size = font_size),
            legend.key.size = ggplot2::unit(11, "pt"),
            legend.position = if (scene$size[1] < 4 && is.null(scene$tiles)) {
                "bottom"
            } else {
                "right"
            }
        ),
        if (scene$turn_x_ticks) {
            turned <- text(angle = 90, hjust = 1, vjust = 0.5)
            ggplot2::theme(axis.text.x = turned)
        },
        if (!scene$has_frame) {
            ggplot2::theme(axis.line = nothing, axis.ticks = nothing)
        }
    )
}
